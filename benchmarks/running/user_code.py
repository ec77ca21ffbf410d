"""All of the user's code that an agent or a family can reach, and a digest that changes whenever it does.

Both what is in memory and what is on disk count. A notebook's code is in memory alone, and a module may have been
edited since it was imported, or had a constant set.
"""

import ast
import dis
import functools
import hashlib
import importlib
import inspect
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

from lizard_gym._support.checks import describe
from lizard_gym.benchmarks.running import origins

# Code that uses one of these can reach what no reading of it shows.
_HIDING_NAMES = {"__import__", "import_module", "spec_from_file_location", "run_path", "run_module", "resolve_name"}
_HIDING_BUILTINS = {"eval", "exec", "globals"}
# What Python itself keeps on a class or a module, which says nothing of its behaviour.
_BOOKKEEPING = {
    "__dict__",
    "__weakref__",
    "__doc__",
    "__annotations__",
    "__firstlineno__",
    "__slotnames__",
    "_abc_impl",
}
_BOOKKEEPING |= {"__dataclass_fields__", "__dataclass_params__", "__orig_bases__", "__parameters__", "__type_params__"}
_WRITING_MODES = "a", "ab", "a+", "w", "wb"
_LONGEST_PATH = 1000


class UserCode:
    """`digest` is None where changes cannot be told, and `obstacle` then says why.

    `modules` are the user's modules that were reached, and `data_files` the files that their text names.
    """

    def __init__(self, root: Any, home: str | None = None) -> None:
        self.obstacle: str | None = None
        self.modules: set[str] = set()
        self._texts: dict[str, None] = {}
        self._outputs: set[str] = set()
        self._own_top = origins.top_name(home or str(getattr(root, "__module__", None) or ""))
        self._hash = hashlib.sha256()
        self._libraries = {"lizard_gym"}
        self._seen: dict[int, tuple[int, Any]] = {}
        self._is_library = functools.cache(origins.is_library)
        self._folders = [Path()]
        try:
            self._add(root)
        except RecursionError:
            self.obstacle = "its data is nested too deeply"
        self.data_files = self._named_files()
        self._note([origins.file_digest(file) for file in self.data_files])
        self._note([(text, os.environ[text]) for text in self._texts if text.isidentifier() and text in os.environ])
        self._note([(top, origins.library_digest(top)) for top in sorted(self._libraries)])
        self.digest = None if self.obstacle else self._hash.hexdigest()[:16]

    def _note(self, plain: Any) -> None:
        self._hash.update(repr(plain).encode(errors="backslashreplace") + b"|")

    def _is_users(self, module: str | None) -> bool:
        """A library is only noted, as a whole. The package that defines the agent is never one, wherever it lies."""
        top = origins.top_name(module or "__main__")
        is_plugin = top == self._own_top and top != "lizard_gym" and top not in sys.stdlib_module_names
        if top == "__main__" or is_plugin or not self._is_library(top):
            return True
        self._libraries.add(top)
        return False

    def _add(self, value: Any) -> None:
        if value is None or value is Ellipsis or type(value) in (bool, int, float, complex, bytes):
            self._note(value)
        elif type(value) is str or isinstance(value, Path):
            self._note(str(value))
            self._texts[str(value)] = None
        elif type(value) is tuple:  # which equal tuples are one object differs from run to run
            self._add_all("tuple", value)
        elif id(value) in self._seen:
            self._note(("again", self._seen[id(value)][0]))
        else:
            self._seen[id(value)] = len(self._seen), value
            self._add_object(value)

    def _add_all(self, kind: str, values: Any) -> None:
        self._note(kind)
        for value in values:
            self._add(value)
        self._note("end")

    def _add_object(self, value: Any) -> None:
        if type(value) is list:
            self._add_all("list", value)
        elif type(value) in (dict, MappingProxyType):
            self._add_all("dict", list(value.items()))
        elif type(value) in (set, frozenset):
            self._add_all("set", sorted(value, key=repr))
        elif type(value) is np.ndarray and not value.dtype.hasobject:
            self._note((value.dtype, value.shape, hashlib.sha256(value.tobytes()).hexdigest()))
        elif isinstance(value, ModuleType):
            self._add_module(value)
        elif isinstance(value, type):
            self._add_class(value)
        elif isinstance(value, FunctionType):
            self._add_function(value)
        elif isinstance(value, property):
            self._add_all("property", [value.fget, value.fset])
        elif isinstance(value, functools.cached_property):
            self._add(value.func)
        elif inspect.ismemberdescriptor(value) or inspect.isgetsetdescriptor(value):
            self._note(value.__name__)
        elif value is os.environ:
            self._note("environment")  # the variables that the code names count, and no others
        elif not inspect.ismethod(value) and inspect.getattr_static(value, "__wrapped__", None) is not None:
            # A cache, a compiled function, a static method: it does what the function inside does.
            self._add_all("wrapper", [type(value), value.__wrapped__])
        else:
            self._add_state(value)

    def _add_state(self, value: Any) -> None:
        try:
            recipe = value.__reduce_ex__(2)
        except Exception as error:
            self.obstacle = f"it uses a {type(value).__name__}, whose state cannot be read ({describe(error)})"
            return
        if isinstance(recipe, str):  # known by its name, as compiled functions are
            self._note(recipe)
            self._add_import(getattr(value, "__module__", None) or type(value).__module__)
        else:
            self._add_all("object", [list(part) if isinstance(part, Iterator) else part for part in recipe])

    def _named_files(self) -> list[Path]:
        """A file that the code names is as much a part of it as a constant."""
        names = [text for text in self._texts if len(text) < _LONGEST_PATH and text not in self._outputs]
        paths = dict.fromkeys(Path(os.path.abspath(folder / name)) for name in names for folder in self._folders)
        return [path for path in paths if os.path.isfile(path) and os.access(path, os.R_OK)]

    def _add_class(self, cls: type) -> None:
        self._note((cls.__module__, cls.__qualname__))
        if self._is_users(cls.__module__):
            self._add_source(cls.__module__)
            members = [item for item in vars(cls).items() if item[0] not in _BOOKKEEPING]
            self._add_all("class", [type(cls), *cls.__bases__, *members])

    def _add_function(self, function: FunctionType) -> None:
        home = function.__globals__.get("__name__")
        self._note((home, function.__qualname__))
        # A library's decorator may hold the user's function in its closure.
        self._add_all("closure", [cell.cell_contents for cell in function.__closure__ or () if _is_filled(cell)])
        if self._is_users(home):
            self._add_source(home)
            self._add_all("defaults", [function.__defaults__, function.__kwdefaults__, vars(function)])
            self._add_code(function.__code__, function.__globals__)

    def _add_code(self, code: CodeType, namespace: dict[str, Any]) -> None:
        """Without line numbers, so that the rest of a script may change freely."""
        self._note((code.co_code, code.co_exceptiontable, code.co_names, code.co_varnames, code.co_argcount))
        for constant in code.co_consts:
            if isinstance(constant, CodeType):
                self._add_code(constant, namespace)
            else:
                self._add(constant)
        hiding = _HIDING_NAMES & set(code.co_names)
        if "argv" in code.co_names:
            self._note(sys.argv)
        self._outputs |= _files_written_by(code, namespace)
        for step in dis.get_instructions(code):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                hiding |= _HIDING_BUILTINS & {step.argval}
                self._add(namespace.get(step.argval))
            elif step.opname == "IMPORT_NAME":
                self._add_import(step.argval)
        if hiding:
            self.obstacle = f"{code.co_name} uses {min(hiding)}"

    def _add_import(self, name: str) -> None:
        """What an import statement would give, also one that has not run yet."""
        if not name or not origins.places_of(origins.top_name(name)) or not self._is_users(name):
            return  # a relative import is within a package, whose files all count
        try:
            module = importlib.import_module(name)
        except Exception as error:
            self._note((name, type(error).__name__))  # the code may well do without it
        else:
            self._add(module)

    def _add_module(self, module: ModuleType) -> None:
        self._note(module.__name__)
        if self._is_users(module.__name__):
            self._add_source(module.__name__)
            self._add_all("module", [item for item in sorted(vars(module).items()) if not item[0].startswith("__")])

    def _add_source(self, name: str | None) -> None:
        """The files of a module's whole package, and of all that they import."""
        top = origins.top_name(name or "__main__")
        if top == "__main__" or top in self.modules or not (places := origins.places_of(top)):
            return
        self.modules.add(top)
        self._folders += [place if place.is_dir() else place.parent for place in places]
        for file in origins.source_files(places):
            self._note(origins.file_digest(file))
            for imported in _imports_in(file):
                if self._is_users(imported):
                    self._add_source(imported)


def _files_written_by(code: CodeType, namespace: dict[str, Any]) -> set[str]:
    """As in `open(LOG, "a")`. A log changes with every run, and is no reason for another."""
    written, last_text = set(), ""
    for step in dis.get_instructions(code):
        value = namespace.get(step.argval) if step.opname == "LOAD_GLOBAL" else step.argval
        if step.opname in ("LOAD_GLOBAL", "LOAD_CONST") and isinstance(value, str | Path):
            if value in _WRITING_MODES:
                written.add(last_text)
            last_text = str(value)
    return written if "open" in code.co_names else set()


def _is_filled(cell: Any) -> bool:
    try:
        cell.cell_contents  # noqa: B018
    except ValueError:
        return False
    return True


def _imports_in(file: Path) -> list[str]:
    try:
        nodes = list(ast.walk(ast.parse(file.read_bytes())))
    except (SyntaxError, ValueError):  # compiled, or a file that nothing imports
        return []
    plain = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    return plain + [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
