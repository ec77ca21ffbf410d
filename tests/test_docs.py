"""The code in the README and the docs runs, page by page, and their links lead somewhere."""

import os
import re
import shlex
from pathlib import Path

import pytest
from support import ROOT

from lizard_gym.families import FAMILIES

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def shortened(arguments):
    if arguments[0] in ("reproduce", "leaderboard") or "--scheduler" in arguments:
        return [*arguments, "--help"]  # checks their flags; other tests run them
    return [*arguments, "--trials", 2, "--horizon", 10, "--jobs", 1] if arguments[0] == "bench" else arguments


@pytest.mark.parametrize("page", [page for page in PAGES if "```" in page.read_text()], ids=lambda page: page.name)
def test_the_code_runs(page, cli):
    text, names, families, ran = page.read_text(), {}, set(FAMILIES), 0
    if "stable_baselines3" in text:
        pytest.importorskip("stable_baselines3")
    os.symlink(ROOT / "examples", "examples")
    for language, code in re.findall(r"```(python|sh)\n(.*?)```", text, flags=re.DOTALL):
        if language == "sh":
            for command in re.findall(r"^(?:lizard-gym|\./run) (?!test|lint)(.*)", code, flags=re.MULTILINE):
                status, _, errors = cli(*shortened(shlex.split(command, comments=True)))
                assert status == 0, errors
                ran += 1
        elif file := re.match(r"# (\w+\.py)\n", code):
            Path(file[1]).write_text(code)
        else:
            exec(compile(code, page.name, "exec"), names)
            ran += 1
    for added in FAMILIES.keys() - families:
        del FAMILIES[added]
    assert ran


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    assert [link for link in re.findall(r"\]\(([^)#]+)", page.read_text()) if not (page.parent / link).exists()] == []
