"""The files that a trial reads, as Python's audit hooks show them, and whether they have changed since."""

import hashlib
import importlib.util
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from lizard_gym.benchmarks.running import origins

Digests = dict[str, str]  # by path, which is relative if it lies in the current folder

_READING_EVENTS = {"open", "os.listdir", "os.scandir", "sqlite3.connect"}
_SYSTEM_FOLDERS = Path("/proc"), Path("/sys"), Path("/dev")


@dataclass
class Accesses:
    read: Digests = field(default_factory=dict)
    written: set[str] = field(default_factory=set)  # before they were read, as a log is

    def add(self, other: "Accesses") -> None:
        self.read, self.written = self.read | other.read, self.written | other.written


_watchers: list[Accesses] = []


@contextmanager
def watching() -> Iterator[Accesses]:
    _install_hook()
    _watchers.append(Accesses())
    try:
        yield _watchers[-1]
    finally:
        _watchers.pop()


def digest_of(path: str) -> str:
    """Of a file's content, or of the names in a folder. Empty if there is neither."""
    with suppress(OSError):
        if os.path.isdir(path):
            return hashlib.sha256(repr(sorted(set(os.listdir(path)) - {"__pycache__"})).encode()).hexdigest()
        if os.path.isfile(path):
            return origins.file_digest(Path(path))
    return ""


def name_of(path: str | Path) -> str:
    """Relative where it can be, so that a project may move."""
    whole = Path(os.path.abspath(path))
    return (whole.relative_to(Path.cwd()) if whole.is_relative_to(Path.cwd()) else whole).as_posix()


@cache
def _install_hook() -> None:
    """Python can remove no hook, so this one idles while nothing is watched."""
    sys.addaudithook(_hear)


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _READING_EVENTS or not _watchers or isinstance(arguments[0], int):
        return
    is_importing = sys._getframe(1).f_code.co_filename.startswith("<frozen importlib")
    path = os.fsdecode(arguments[0] or ".")
    if is_importing and event != "open":
        return  # a search for a module
    if is_importing and path.endswith(".pyc"):
        with suppress(ValueError):
            path = importlib.util.source_from_cache(path)
    accesses, name = _watchers[-1], name_of(path)
    if name in accesses.read or name in accesses.written or not _is_users(Path(os.path.abspath(path))):
        return
    if event == "open" and arguments[2] & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
        accesses.written.add(name)
    else:
        accesses.read[name] = ""  # first, as reading it for its digest is heard too
        accesses.read[name] = digest_of(name)


def _is_users(path: Path) -> bool:
    is_bookkeeping = any(part == "__pycache__" or part.endswith((".egg-info", ".dist-info")) for part in path.parts)
    folders = [*_SYSTEM_FOLDERS, *origins.install_folders(), *origins.our_folders()]
    return not is_bookkeeping and not any(path.resolve().is_relative_to(folder) for folder in folders)
