"""What a Dask worker does with a trial: it hands it to a process of its own, in a folder with the user's files.

A worker outlives a sweep and may run several threads. In a process of their own, the user's modules are imported as
on their machine, no earlier version of them lingers, and no trial shares a generator or a thread pool with another.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import NamedTuple

from lizard_gym._support.threads import ONE_THREAD
from lizard_gym.benchmarks.running.failures import Failure
from lizard_gym.benchmarks.running.inputs import Accesses
from lizard_gym.benchmarks.running.tasks import Played, run_task


class Workspace(NamedTuple):
    name: str
    files: dict[str, bytes]  # by relative path


class _Helper:
    def __init__(self, workspace: Workspace) -> None:
        self.name, self._folder = workspace.name, tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        for name, content in workspace.files.items():
            path = Path(self._folder.name, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        search_path = os.pathsep.join([self._folder.name, *map(os.path.abspath, sys.path)])
        self._process = subprocess.Popen(
            [sys.executable, "-c", f"import {__name__} as remote; remote.serve()"],
            cwd=self._folder.name,
            env=os.environ | ONE_THREAD | {"PYTHONPATH": search_path},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )

    def run(self, task: tuple[bytes, dict[str, bytes]]) -> Played:
        assert self._process.stdin and self._process.stdout
        pickle.dump(task, self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._folder.cleanup()


_helpers: dict[int, _Helper] = {}  # by thread


def run(name: str, workspace: bytes, task: bytes, **parts: bytes) -> Played:
    thread = threading.get_ident()
    helper = _helpers.get(thread)
    if helper is None or helper.name != name:
        if helper is not None:
            helper.close()
        helper = _helpers[thread] = _Helper(pickle.loads(workspace))
    try:
        return helper.run((task, parts))
    except (EOFError, OSError, pickle.UnpicklingError):
        _helpers.pop(thread, helper).close()
        message = "on the cluster: its process died, as when memory runs out or an agent crashes the interpreter"
        return Played(Failure(message), Accesses())


def close(name: str) -> None:
    """At the end of a sweep, so that no process and none of the user's files stay behind."""
    for thread, helper in list(_helpers.items()):
        if helper.name == name:
            _helpers.pop(thread, helper).close()


def serve() -> None:
    """Run the tasks that come on standard input, until the worker closes it."""
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what an agent prints must not get among the answers
    tasks = os.fdopen(sys.stdin.fileno(), "rb")
    while tasks.peek(1):
        task, parts = pickle.load(tasks)
        whole = pickle.loads(task)._replace(**{name: pickle.loads(part) for name, part in parts.items()})
        pickle.dump(run_task(whole), answers)
        answers.flush()
