"""Finding the user's modules and files that some code depends on, without running it.

A cluster must be sent them in advance. They also cover what `file_access` cannot track: a file that was loaded before
the trial, or that a compiled library opens.
"""

import os
import re
from pathlib import Path

from lizard_gym.benchmarks.running.reuse import origins
from lizard_gym.benchmarks.running.reuse.fingerprint import Fingerprint

_MAX_PATH_LENGTH = 1000
_NAME_WITH_EXTENSION = re.compile(r"\S+\.[a-z]\w{1,6}")
# This is far quicker than parsing. It also matches an import inside a string, which only adds a dependency.
_IMPORT = re.compile(r"(?:^|[:;])[ \t]*(?:from +(\w+)[\w.]*[\s\\]+import\b|import +((?:[\w., ]|\\\n)+))", re.MULTILINE)


def user_modules(fingerprint: Fingerprint) -> set[str]:
    """Return the user's top-level modules that a fingerprint reached, and those that they import in turn."""
    found = set()
    pending = fingerprint.user_modules - {"__main__"}
    while pending:
        module = pending.pop()
        found.add(module)
        files = origins.source_files(origins.module_paths(module))
        imported = {name for file in files for name in _imported_modules(file)}
        pending |= {name for name in imported - found if origins.module_paths(name) and not origins.is_library(name)}
    return found


def user_files(fingerprint: Fingerprint) -> set[Path]:
    """Return the absolute paths of the source of `user_modules`, and of the files that their strings name."""
    module_paths = [path for module in user_modules(fingerprint) for path in origins.module_paths(module)]
    module_folders = {path if path.is_dir() else path.parent for path in module_paths}
    named_files = _named_files(fingerprint.strings, {Path.cwd()} | module_folders)
    return set(origins.source_files(module_paths)) | named_files


def _named_files(strings: set[str], folders: set[Path]) -> set[Path]:
    """Return the files that the strings may name, relative to any of the folders."""
    names = [text for text in strings if 0 < len(text) < _MAX_PATH_LENGTH and text.isprintable()]
    # A name with an extension counts even if there is no such file yet, so that its creation is noticed.
    likely = {folder / name for folder in folders for name in names if _NAME_WITH_EXTENSION.fullmatch(name)}
    # Code may join two strings into a path, as in os.path.join("data", "weights").
    subfolders = {folder / name for folder in folders for name in names if os.path.isdir(folder / name)}
    existing = {folder / name for folder in folders | subfolders for name in names if os.path.isfile(folder / name)}
    return {Path(os.path.abspath(path)) for path in likely | existing if not os.path.isdir(path)}


def _imported_modules(file: Path) -> list[str]:
    """Return the top-level modules of a source file's absolute imports."""
    statements = _IMPORT.findall(file.read_text("utf-8-sig", errors="replace")) if file.suffix == ".py" else []
    return [name for source, names in statements for name in re.findall(r"(?:^|,)\W*(\w+)", source or names)]
