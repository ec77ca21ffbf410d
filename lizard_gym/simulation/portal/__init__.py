"""The Portal Project's rodent survey, which is not poaching data. `README.md` here has its credit and derivation."""

from pathlib import Path

import numpy as np

from lizard_gym._support.checks import check_choice
from lizard_gym.simulation.survey import Survey

SERIES = "found", "found_DS", "found_PB", "found_PP"


def portal_survey(series: str) -> Survey:
    """Return one of `SERIES` as a survey of 168 sites on 445 occasions, with yes or no for each visit."""
    check_choice("the Portal series", series, SERIES)
    with np.load(Path(__file__).with_name("portal.npz")) as arrays:
        found = arrays[series] > 0
        return Survey(arrays["effort"], found, arrays["features"], arrays["coordinates"], arrays["ids"].tolist())
