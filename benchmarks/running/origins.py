"""Where a module comes from: Python itself, an installed library, or the user's own files."""

import hashlib
import importlib.util
import site
import sys
import sysconfig
from functools import cache, partial
from importlib.metadata import distributions
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any


def top_name(module: str) -> str:
    return module.partition(".")[0]


def home_of(value: Any) -> str:
    """The top-level module that defines a function, a class or an instance's class."""
    if isinstance(value, partial):
        return home_of(value.func)
    if isinstance(value, ModuleType):
        return top_name(value.__name__)
    name = value.__globals__.get("__name__") if isinstance(value, FunctionType) else getattr(value, "__module__", None)
    if str(name).startswith("namedtuple_"):  # a named tuple's constructor has no real module
        return "collections"
    return top_name(str(name or ("__main__" if callable(value) else "builtins")))


def places_of(top: str) -> list[Path]:
    """The file of a top-level module, or the folders of a package. Nothing is imported."""
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):  # made in memory, as __main__ may be
        return []
    if spec is None:
        return []
    if spec.submodule_search_locations:
        return [Path(folder).absolute() for folder in spec.submodule_search_locations]
    return [Path(spec.origin).absolute()] if spec.has_location and spec.origin else []


def is_installed(top: str) -> bool:
    """Whether it lies among Python's own files or the installed packages, which a cluster is expected to have."""
    places = places_of(top)
    if top == "lizard_gym" or (not places and top in sys.stdlib_module_names) or top in sys.builtin_module_names:
        return True
    return bool(places) and any(places[0].resolve().is_relative_to(folder) for folder in install_folders())


def is_library(top: str) -> bool:
    """Installed, and not from a folder or a repository of the user's."""
    return top == "lizard_gym" or (is_installed(top) and top not in _installed_from_source())


@cache
def library_digest(top: str) -> str:
    """Of all its source files, so that an upgrade shows even where the version stays the same."""
    return "" if top in (*sys.stdlib_module_names, "lizard_gym") else _source_digest(places_of(top))


def our_digest() -> str:
    """Of lizard-gym's source as it is on disk now, which workers would import."""
    return _source_digest(our_folders())


@cache
def our_folders() -> list[Path]:
    """In a checkout, two of them lie beside the package."""
    return [places_of(name)[0].resolve() for name in ("lizard_gym", "lizard_gym.agents", "lizard_gym.benchmarks")]


def _source_digest(places: list[Path]) -> str:
    digests = {file.resolve(): file_digest(file) for file in source_files(places)}
    return hashlib.sha256("".join(sorted(digests.values())).encode()).hexdigest()[:12]


def source_files(places: list[Path]) -> list[Path]:
    return [file for place in places for file in (sorted(place.rglob("*.py")) if place.is_dir() else [place])]


def file_digest(file: Path) -> str:
    content = file.read_bytes()
    return hashlib.sha256(content.replace(b"\r\n", b"\n") if file.suffix == ".py" else content).hexdigest()


@cache
def install_folders() -> list[Path]:
    folders = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    return [Path(folder).resolve() for folder in folders]


@cache
def _installed_from_source() -> set[str]:
    from_source = [found for found in distributions() if found.read_text("direct_url.json")]
    return {top_name(file.parts[0]) for found in from_source for file in found.files or []}
