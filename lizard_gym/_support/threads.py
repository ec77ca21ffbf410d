"""Keeping numerical libraries on one thread.

Our matrices are small, so more threads gain nothing. And on a busy machine they wait for each other, spinning, which
can make a job seven times slower.
"""

import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

# For libraries that are loaded later, or in another process.
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR")}


@contextmanager
def one_thread(*modules: str) -> Iterator[None]:
    """Only what is loaded can be limited, so name the `modules` that bring a thread pool of their own."""
    for name in "scipy.linalg", *modules:
        importlib.import_module(name)
    with _thread_pools(len(sys.modules)).limit(limits=1):
        yield


@lru_cache(maxsize=1)
def _thread_pools(modules_loaded: int) -> Any:
    """Finding them is slow, so it is done again only after new imports."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
