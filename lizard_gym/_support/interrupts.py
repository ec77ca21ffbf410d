"""Ctrl-C, where compiled code is involved."""

import os
import sys
import threading

UNSTOPPABLE = "lizard-gym solver"  # the name of a thread that is inside another library's compiled code


def raise_if_interrupted(error: BaseException) -> None:
    """Ctrl-C during a Numba loop comes out as a `SystemError`, if the loop returns arrays."""
    cause: BaseException | None = error
    while isinstance(cause, SystemError):
        cause = cause.__cause__
    if isinstance(cause, KeyboardInterrupt):
        raise cause from None


def leave_solvers_behind(status: int) -> None:
    """End the process at once if one is still running, as Python's orderly exit would abort inside it."""
    if any(thread.name == UNSTOPPABLE for thread in threading.enumerate()):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
