"""Hashing an agent, a family or poachers by pickling them.

Source files are not enough: a notebook's code is in no file, a script may set a module's constant, and a module may
have been edited since it was imported.
"""

import dis
import functools
import hashlib
import importlib
import inspect
import json
import os
import sys
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import cloudpickle

from lizard_gym.benchmarks.running.reuse import origins
from lizard_gym.benchmarks.running.reuse.origins import OUR_PACKAGE

# With these, code can reach values that it does not name.
_DYNAMIC_IMPORTS = {"__import__", "import_module", "resolve_name"}
_DYNAMIC_BUILTINS = {"eval", "exec", "globals"}


def short_hash(value: Any) -> str:
    """Return 12 hexadecimal digits that identify a value that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:12]


class Fingerprint:
    """A hash of the pickles of some objects, and of the members of each function, class and module that they reach.

    Only the user's code and lizard-gym's are entered. A library is represented by a digest of its source.

    Args:
        *roots: The objects to start from. The module that defines one counts as the user's, even if it is installed.

    Attributes:
        digest: The hash, as 16 hexadecimal digits.
        incomplete_reason: Why the digest might miss a change, or None if it can be trusted.
        user_modules: The names of the user's top-level modules that were reached.
        strings: The strings and paths in the user's code and values. They may name files or environment variables.
        cached_functions: The user's functions that have a `cache_clear` method.
    """

    def __init__(self, *roots: Any) -> None:
        self.incomplete_reason: str | None = None
        self.user_modules: set[str] = set()
        self.strings: set[str] = set()
        self.cached_functions: list[Any] = []
        self._plugins = {origins.defining_module(root) for root in roots} - {OUR_PACKAGE, *sys.stdlib_module_names}
        self._is_library = functools.cache(origins.is_library)
        self._libraries: set[str] = set()
        self._definitions: dict[Any, int] = {}  # The order in which each was found.
        self._queue = [(root, True) for root in roots]  # Each value, and whether it is the user's.

        digest = hashlib.sha256()
        pickler = cloudpickle.Pickler(SimpleNamespace(write=digest.update))
        pickler.persistent_id = self._substitute
        while self._queue:
            value, self._in_user_code = self._queue.pop()
            try:
                pickler.dump(value)
            except Exception as error:
                if self._in_user_code:
                    self.incomplete_reason = str(error)
        variables = [(name, os.environ[name]) for name in sorted(self.strings & set(os.environ))]
        libraries = [origins.library_digest(name) for name in sorted(self._libraries)]
        digest.update(repr((variables, libraries)).encode())
        self.digest = digest.hexdigest()[:16]

    def _substitute(self, value: Any) -> list[Any] | None:
        """Return what to pickle instead of a value whose own pickle varies between runs or omits code, or else None."""
        if type(value) is str or isinstance(value, Path):
            if self._in_user_code:
                self.strings.add(str(value))
            return [str(value).encode(errors="backslashreplace")]
        # A pickle shows whether equal strings or tuples are one object, and the order of a set.
        if type(value) is tuple:
            return [b"tuple", *value]
        if type(value) in (set, frozenset):
            return [b"set", *sorted(value, key=repr)]
        if isinstance(value, type | FunctionType | ModuleType):
            return self._add_definition(value)
        if isinstance(value, functools.cached_property):
            return [value.func]
        if not inspect.ismethod(value) and inspect.getattr_static(value, "__wrapped__", None) is not None:
            # A cache, a compiled function or a static method behaves as the function that it wraps.
            if self._in_user_code and hasattr(value, "cache_clear"):
                self.cached_functions.append(value)
            return [value.__wrapped__]
        if hasattr(type(value), "untyped_storage"):
            return [value.detach().cpu().numpy()]  # The pickle of a PyTorch tensor holds its address.
        if self._in_user_code and callable(value) and getattr(value, "__module__", None):
            self._add_module(origins.defining_module(value))  # A compiled function is pickled by its name alone.
        is_field = inspect.isdatadescriptor(value) and type(value).__module__ in ("builtins", "_collections")
        return [] if value is os.environ or (is_field and not isinstance(value, property)) else None

    def _add_module(self, module: str) -> bool:
        """Note that a top-level module was reached, and return whether it is the user's."""
        is_users = module == "__main__" or module in self._plugins or not self._is_library(module)
        if is_users:
            self.user_modules.add(module)
        elif self._in_user_code:
            self._libraries.add(module)
        return is_users

    def _add_definition(self, value: type | FunctionType | ModuleType) -> list[Any]:
        """Queue the members of a class, a function or a module if it is new, and return what identifies it."""
        module = origins.defining_module(value)
        is_users = self._add_module(module)
        if value not in self._definitions:
            self._definitions[value] = len(self._definitions)
            # Even a library's function may hold the user's in its closure, as a decorator does.
            self._queue.append((getattr(value, "__closure__", None) if callable(value) else None, self._in_user_code))
            if is_users or module == OUR_PACKAGE:
                self._queue += [(member, is_users) for member in self._members(value, is_users)]
        return [f"{module} {value.__name__} {self._definitions[value]}".encode()]

    def _members(self, value: type | FunctionType | ModuleType, is_users: bool) -> list[Any]:
        if isinstance(value, FunctionType):
            code = self._code_members(value.__code__, value.__globals__, is_users)
            return [value.__defaults__, value.__kwdefaults__, vars(value), *code]
        if hasattr(value, "__path__") and not is_users:
            return []  # Our packages gain members whenever one of their modules is imported.
        members = [
            [name.encode(), member]
            for name, member in vars(value).items()
            if name != "_abc_impl" and (not name.startswith("__") or inspect.isroutine(member))
        ]
        return [type(value), value.__bases__, *members] if isinstance(value, type) else members

    def _code_members(self, code: CodeType, namespace: dict[str, Any], is_users: bool) -> list[Any]:
        """Return bytecode and what it names. Line numbers are left out, so the rest of a script may change."""
        members: list[Any] = [repr((code.co_code, code.co_exceptiontable, code.co_names, code.co_varnames)).encode()]
        for constant in code.co_consts:
            is_code = isinstance(constant, CodeType)
            members += self._code_members(constant, namespace, is_users) if is_code else [constant]
        members += [namespace[name] for name in code.co_names if name in namespace and not name.startswith("__")]
        for step in dis.get_instructions(code) if is_users else []:
            name = step.argval if step.opcode in dis.hasname else None
            if name in _DYNAMIC_IMPORTS or (name in _DYNAMIC_BUILTINS and step.opname == "LOAD_GLOBAL"):
                self.incomplete_reason = f"{code.co_name} uses {name}"
            elif name == "argv":
                members.append(sys.argv)
            elif name and step.opname == "IMPORT_NAME":
                # The import may be an optional one, which the code does without.
                with suppress(Exception):
                    members.append(importlib.import_module(name))
        return members
