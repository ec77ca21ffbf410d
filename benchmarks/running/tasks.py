"""A trial as a task that can be sent to another process, and gives the same result there."""

import functools
import importlib
import io
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Generator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from lizard_gym._support.checks import describe
from lizard_gym._support.threads import one_thread
from lizard_gym.benchmarks.results import Record
from lizard_gym.benchmarks.running.origins import top_name
from lizard_gym.benchmarks.running.trial import TrialFailure, run_trial
from lizard_gym.benchmarks.running.user_code import UserCode

_CACHED_FUNCTION = type(functools.cache(len))


class Task(NamedTuple):
    """Self-contained, so that a worker needs no disk in common with us."""

    arguments: Any  # the environment's; pickled if they leave this process, as is `entrant`
    entrant: Any
    seed: int
    trial: int
    solver: str
    files: dict[str, tuple[str, bytes]]  # parameter -> (file name, content)
    constants: bytes = b""  # of the user's modules, as they stand in the process that sent this


Outcomes = Generator[tuple[int, Record | str], None, None]


def run_task(task: Task) -> Record | str:
    """The trial's record, or what went wrong."""
    try:
        _set_constants(task.constants)
        arguments, entrant = (pickle.loads(part) if isinstance(part, bytes) else part for part in task[:2])
        with one_thread():
            if not task.files:
                return run_trial(arguments, entrant, task.seed, task.trial, task.solver)
            with tempfile.TemporaryDirectory() as folder:
                for parameter, (name, content) in task.files.items():
                    entrant.params[parameter] = os.path.join(folder, f"{parameter}-{name}")
                    Path(entrant.params[parameter]).write_bytes(content)
                return run_trial(arguments, entrant, task.seed, task.trial, task.solver)
    except TrialFailure as failure:
        return str(failure)
    except Exception as error:
        return f"before its start: {describe(error)}"


def packed(tasks: Sequence[Task], user_code: list[UserCode]) -> list[Task]:
    """Pickled ahead, so that a part that a worker cannot load fails its own trials only."""
    pickles: dict[int, bytes] = {}
    try:
        for part in (part for task in tasks for part in task[:2]):
            if id(part) not in pickles:
                buffer = io.BytesIO()
                _Pickler(buffer).dump(part)
                pickles[id(part)] = buffer.getvalue()
    except (pickle.PicklingError, TypeError) as error:
        raise ValueError(f"an agent or park family cannot be sent to workers ({error}); use one job") from None
    constants = _constants_of({top for code in user_code for top in code.modules})
    return [
        task._replace(arguments=pickles[id(task.arguments)], entrant=pickles[id(task.entrant)], constants=constants)
        for task in tasks
    ]


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """A cached function is pickled by name, which no worker can find in a script or a notebook."""
        if isinstance(value, _CACHED_FUNCTION) and (value.__module__ == "__main__" or "<" in value.__qualname__):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _constants_of(tops: set[str]) -> bytes:
    """A worker imports the user's modules afresh, and would miss a `settings.BONUS = 5` in their script."""
    constants = {
        name: {key: value for key, value in vars(module).items() if not key.startswith("__") and _is_plain(value)}
        for name, module in list(sys.modules.items())
        if top_name(name) in tops
    }
    return pickle.dumps(constants) if constants else b""


def _is_plain(value: Any) -> bool:
    if type(value) in (list, tuple, set, frozenset):
        return all(map(_is_plain, value))
    if type(value) is dict:
        return all(map(_is_plain, value.items()))
    if type(value) is str:
        return not os.path.isabs(value)  # a worker knows better where its own files lie
    if type(value) is np.ndarray:
        return not value.dtype.hasobject
    return value is None or type(value) in (bool, int, float) or isinstance(value, np.number)


@functools.lru_cache(maxsize=1)
def _set_constants(constants: bytes) -> None:
    for name, values in (pickle.loads(constants) if constants else {}).items():
        try:
            namespace = vars(importlib.import_module(name))
        except ImportError:
            continue  # a trial that needs it fails by itself, and says so
        for key, value in values.items():
            # Left alone if equal, as other modules may share the object.
            if (
                key not in namespace
                or not _is_plain(namespace[key])
                or pickle.dumps(namespace[key]) != pickle.dumps(value)
            ):
                namespace[key] = value
