"""How loops are compiled: on one thread, and cached on disk wherever something is writable."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:
        # Neither the install nor the user's cache folder is writable: compile in each process.
        return cast(Function, numba.njit(error_model="numpy")(function))


def compiled_in_place(function: Function) -> Function:
    """For a helper that makes no arrays, and that only compiled code calls.

    It runs without counting references, which would take most of its time, and compiles without a way in from Python.
    """
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(error_model="numpy", **options)(function))
