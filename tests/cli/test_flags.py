import re

import pytest
from support import LOG, TARGETS, python

from lizard_gym.field import plan


def test_the_help_of_plan_leads_with_what_most_people_need(cli):
    printed = cli("plan", "--help")[1]
    first, *others = re.split(r"\n\n", printed.partition("Options:")[2])
    assert re.findall(r"^  --([\w-]+)", first, re.MULTILINE) == [
        "start",
        "shift",
        "budget",
        "date",
        "out",
        "map",
        "help",
    ]
    assert others[0].startswith("Routes:") and len(re.findall(r"^  --", printed, re.MULTILINE)) > 55


def test_help_waits_for_no_heavy_library():
    script = "import sys, lizard_gym.cli; print({'numba', 'pandas', 'scipy'} & sys.modules.keys())"
    assert python("-c", script) == "set()\n"


def test_a_misspelt_keyword_is_refused():
    with pytest.raises(TypeError, match="max_efort"):
        plan(TARGETS, LOG, budget=4, max_efort=2)


def test_an_empty_flag_of_the_layout_says_nothing(cli):
    assert cli("plan", TARGETS, LOG, "--budget", 4, "--date-order", "", "--id-column", "")[0] == 0
