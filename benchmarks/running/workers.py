"""Running trials here, in local processes or on a Dask cluster, with the same results."""

import itertools
import os
import pickle
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Generator, Sequence
from concurrent.futures import as_completed
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle
from threadpoolctl import ThreadpoolController

from lizard_gym._support.checks import describe
from lizard_gym.benchmarks.results import Record
from lizard_gym.benchmarks.running.trial import TrialFailure, run_trial

_THREAD_VARIABLES = "OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR"


class Task(NamedTuple):
    """Self-contained, so that a worker needs no disk in common with us."""

    arguments: Any  # the environment's; pickled if they leave this process, as is `entrant`
    entrant: Any
    seed: int
    trial: int
    solver: str
    files: dict[str, tuple[str, bytes]]  # parameter -> (file name, content)


Outcomes = Generator[tuple[int, Record | str], None, None]


def run_task(task: Task) -> Record | str:
    """The trial's record, or what went wrong."""
    try:
        arguments, entrant = (pickle.loads(part) if isinstance(part, bytes) else part for part in task[:2])
        with _thread_pools().limit(limits=1):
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


def run_here(tasks: Sequence[Task]) -> Outcomes:
    for index, task in enumerate(tasks):
        yield index, run_task(task)


def run_in_processes(tasks: Sequence[Task], jobs: int) -> Outcomes:
    from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

    one_thread = {f"{library}_NUM_THREADS": "1" for library in _THREAD_VARIABLES}
    pool = ProcessPoolExecutor(jobs, initializer=_start_worker, initargs=(os.getpid(),), env=one_thread)
    running: dict[Any, int] = {}
    try:
        waiting = enumerate(_packed(tasks, []))
        while True:
            for index, task in itertools.islice(waiting, 2 * jobs - len(running)):
                running[pool.submit(run_task, task)] = index
            if not running:
                return
            future = next(as_completed(running))
            yield running.pop(future), future.result()
    except BrokenProcessPool:
        raise OSError(
            "a worker process died, as when memory runs out or an agent crashes the interpreter; "
            "finished trials are kept, and the same command carries on"
        ) from None
    finally:
        # loky prints a traceback if it is stopped with a task still on its way to the workers' queue.
        while not all(future.running() or future.done() for future in running):
            time.sleep(0.01)
        pool.shutdown(kill_workers=True)


def run_on_cluster(tasks: Sequence[Task], address: str) -> Outcomes:
    try:
        import distributed
    except ImportError:
        raise ValueError('a scheduler needs Dask: install the extra with pip install ".[cluster]"') from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise OSError(f"cannot reach a Dask scheduler at {address}: {describe(error)}") from None
    with client:
        packed = _packed(tasks, _modules_of_this_folder())
        # Each park and file travels once, as a task of its own that Dask can redo if a worker dies.
        shared: dict[int, Any] = {}
        futures = {}
        for index, task in enumerate(packed):
            for part in task.arguments, task.files:
                if id(part) not in shared:
                    shared[id(part)] = client.submit(pickle.loads, pickle.dumps(part), pure=False)
            rest = pickle.dumps(task._replace(arguments=None, files={}))
            parts = shared[id(task.arguments)], shared[id(task.files)]
            futures[client.submit(_run_from_parts, rest, *parts, pure=False)] = index
        for future in distributed.as_completed(list(futures), loop=client.loop):
            try:
                outcome = future.result()
            except distributed.client.FutureCancelledError as error:
                raise OSError(f"lost the Dask scheduler ({describe(error)}); finished trials are kept") from None
            except Exception as error:
                outcome = f"on the cluster: {describe(error)}"
            yield futures[future], outcome
            future.release()


def _run_from_parts(rest: bytes, arguments: bytes, files: dict[str, tuple[str, bytes]]) -> Record | str:
    return run_task(pickle.loads(rest)._replace(arguments=arguments, files=files))


def _packed(tasks: Sequence[Task], by_value: list[ModuleType]) -> list[Task]:
    """Pickled ahead, so that a part that a worker cannot load fails its own trials only."""
    pickles: dict[int, bytes] = {}
    for module in by_value:
        cloudpickle.register_pickle_by_value(module)
    try:
        for part in (part for task in tasks for part in task[:2]):
            if id(part) not in pickles:
                pickles[id(part)] = cloudpickle.dumps(part)
    except (pickle.PicklingError, TypeError) as error:
        raise ValueError(f"an agent or park family cannot be sent to workers ({error}); use one job") from None
    finally:
        for module in by_value:
            cloudpickle.unregister_pickle_by_value(module)
    return [task._replace(arguments=pickles[id(task.arguments)], entrant=pickles[id(task.entrant)]) for task in tasks]


def _modules_of_this_folder() -> list[ModuleType]:
    """The user's own files, which a cluster has not installed."""
    folder, found = Path.cwd(), []
    for name, module in list(sys.modules.items()):
        top = name.partition(".")[0]
        file = vars(module).get("__file__") if type(module) is ModuleType else None
        if file and top != "lizard_gym" and module.__name__ == name:
            path = Path(file)
            if path == folder / f"{top}.py" or path.is_relative_to(folder / top):
                found.append(module)
    return found


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be limited)

    return ThreadpoolController()


def _start_worker(parent: int) -> None:
    """Ctrl-C is the parent's to handle, and a killed parent must leave no workers behind."""

    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=follow_parent, daemon=True).start()
