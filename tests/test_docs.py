"""The code in the README and the docs runs, page by page, and their links lead somewhere."""

import dataclasses
import importlib
import inspect
import os
import pkgutil
import re
import shlex
from pathlib import Path

import pytest
from support import ROOT

from lizard_gym.families import FAMILIES
from lizard_gym.field.folder.settings import parse_settings

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def shortened(arguments):
    if arguments[0] in ("reproduce", "leaderboard") or "--scheduler" in arguments:
        return [*arguments, "--help"]  # checks their flags; other tests run them
    return [*arguments, "--trials", 2, "--horizon", 10, "--jobs", 1] if arguments[0] == "bench" else arguments


@pytest.mark.parametrize(
    "page", [page for page in PAGES if re.search("```(python|sh)", page.read_text())], ids=lambda page: page.name
)
def test_the_code_runs(page, cli):
    text, names, families, ran = page.read_text(), {}, set(FAMILIES), 0
    for library in "stable_baselines3", "minari", "tianshou":
        if library in text:
            pytest.importorskip(library)
    os.symlink(ROOT / "examples", "examples")
    for language, code in re.findall(r"```(python|sh|toml)\n(.*?)```", text, flags=re.DOTALL):
        if language == "sh":
            for command in re.findall(r"^(?:lizard-gym|\./run) (?!test|lint)(.*)", code, flags=re.MULTILINE):
                status, _, errors = cli(*shortened(shlex.split(command, comments=True)))
                assert status == 0, errors
                ran += 1
        elif language == "toml" and page.name == "planning.md":
            with open("park/park.toml", "a") as settings:
                settings.write(code)
        elif language == "python" and (file := re.match(r"# (\w+\.py)\n", code)):
            Path(file[1]).write_text(code)
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
            ran += 1
    for added in FAMILIES.keys() - families:
        del FAMILIES[added]
    assert ran


def test_the_sample_settings_are_valid():
    sample = re.search(r"```toml\n(.*?)```", (ROOT / "docs/folder.md").read_text(), flags=re.DOTALL)[1]
    assert len(parse_settings(sample, Path()).sources.tracks) == 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    assert [link for link in re.findall(r"\]\(([^)#]+)", page.read_text()) if not (page.parent / link).exists()] == []


def documented_objects():
    reference = (ROOT / "docs/api.md").read_text()
    for name in re.findall(r"automodule:: (\S+)", reference):
        module = importlib.import_module(name)
        yield from (getattr(module, member) for member in module.__all__)
    yield from map(pkgutil.resolve_name, re.findall(r"autoclass:: (\S+)", reference))


def unexplained(function):
    arguments = [name for name in inspect.signature(function).parameters if name != "self" and name[0] != "_"]
    inherits_fields = dataclasses.is_dataclass(function)
    text = "".join(owner.__doc__ or "" for owner in (function.__mro__ if inherits_fields else [function]))
    return [name for name in arguments if not re.search(rf"^ +\**{name}: \S", text, re.MULTILINE)]


def test_every_public_argument_is_explained():
    pytest.importorskip("stable_baselines3")
    functions = list(documented_objects())
    for cls in filter(inspect.isclass, functions.copy()):
        own = [name for name in vars(cls) if name[0] != "_" and not any(hasattr(base, name) for base in cls.__bases__)]
        functions += filter(inspect.isroutine, (getattr(cls, name) for name in own))
    assert len(functions) > 60 and unexplained(lambda a: 0) == ["a"]
    assert {function.__qualname__: missing for function in functions if (missing := unexplained(function))} == {}
