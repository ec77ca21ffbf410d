"""Leave-one-survey-out tuning."""

import numpy as np
import pytest

from lizard_gym.agents.bayes.dynamic_gp import GpSettings
from lizard_gym.benchmarks.running.sweep import RunConfig
from lizard_gym.benchmarks.studies.bayes_cross_validation import choose_without_own_survey, cross_validation_table
from lizard_gym.simulation.survey import Survey

RUN = RunConfig(trials=2, jobs=1)


def survey(name, seed):
    """Three of 25 sites always have a find, and the others never."""
    found = np.tile(np.random.default_rng(seed).permutation(25) < 3, (25, 1))
    return Survey(np.ones(found.shape), found, None, None, [f"{name}{site}" for site in range(25)])


def test_a_survey_has_no_say_in_its_own_settings_and_one_vote_in_the_others():
    ratios = np.array([[1.3, 1.3, 1.0, 1.0], [1.0, 1.0, 1.5, 1.1]])
    assert choose_without_own_survey(ratios, np.array([0, 0, 1, 2])).tolist() == [1, 1, 0, 1]


def test_tuning_rejects_settings_that_only_explore():
    grid = [GpSettings(exploration=1000), GpSettings()]
    table = cross_validation_table({"a": survey("a", 0), "b": survey("b", 1)}, RUN, grid)
    assert [row[:4] for row in table.rows[:2]] == [["a", "4", "60", "0.4"], ["b", "4", "60", "0.4"]]


def test_series_at_the_same_sites_are_one_survey():
    with pytest.raises(ValueError, match="at least two surveys"):
        cross_validation_table({"a": survey("a", 0), "b": survey("a", 1)}, RUN)
