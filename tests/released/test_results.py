"""Stored trials are reused within a version, so a change of results needs a new `__version__`."""

import json

import pytest
from released import results

import lizard_gym


def test_results_are_those_pinned_for_this_version():
    pinned = json.loads(results.RECORD.read_text())
    assert pinned.pop("version") == lizard_gym.__version__
    assert results.results() == {name: pytest.approx(values, rel=1e-5) for name, values in pinned.items()}
