"""Seeding the global random generators, from which a user's code may draw."""

import random
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec
from typing import Any

import numpy as np


@contextmanager
def seeded_global_generators(seeds: np.random.SeedSequence) -> Iterator[None]:
    """Seed the global generators of Python, NumPy and PyTorch inside a `with` block, and restore them afterwards.

    PyTorch is never imported here. If the block imports it, it is seeded then. Only its CPU generator is restored.
    """
    # All three are Mersenne Twisters, so one seed could give them one stream.
    python_seed, numpy_seed, torch_seed = seeds.generate_state(3).tolist()
    with ExitStack() as on_exit:
        on_exit.callback(random.setstate, random.getstate())
        on_exit.callback(np.random.set_state, np.random.get_state(legacy=False))  # noqa: NPY002
        random.seed(python_seed)
        np.random.seed(numpy_seed)  # noqa: NPY002

        def seed_torch(torch: Any) -> None:
            on_exit.callback(torch.set_rng_state, torch.get_rng_state())
            torch.manual_seed(torch_seed)

        if sys.modules.get("torch") is not None:
            seed_torch(sys.modules["torch"])
        else:
            hook = _AfterImport("torch", seed_torch)
            sys.meta_path.insert(0, hook)
            on_exit.callback(sys.meta_path.remove, hook)
        yield


class _AfterImport:
    """An entry of `sys.meta_path` that passes one module to a function as soon as it has been imported."""

    def __init__(self, name: str, function: Callable[[Any], None]) -> None:
        self._name = name
        self._function = function

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != self._name:
            return None
        later_finders = sys.meta_path[sys.meta_path.index(self) + 1 :]
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in later_finders)), None)
        if spec is None or spec.loader is None:
            return None
        execute = spec.loader.exec_module

        def execute_and_call(module: Any) -> None:
            execute(module)
            self._function(module)

        spec.loader.exec_module = execute_and_call  # type: ignore[method-assign]
        return spec
