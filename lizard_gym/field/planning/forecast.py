"""What the `bayes` model makes of a park's records."""

from typing import NamedTuple

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym.agents.bayes import Bayes
from lizard_gym.field.planning.scale import Scale
from lizard_gym.field.records.targets import Targets
from lizard_gym.field.records.visits import Visits
from lizard_gym.problem import History, Problem

_LEVELS_FOR_THE_PAST = 8


class Forecast(NamedTuple):
    """The tables are [N, J], over targets and efforts."""

    problem: Problem  # the records as an agent sees them, with the longest visit, past or planned, as 1
    scores: Array  # the chance of a find, plus what a visit would teach
    chance: Array
    low: Array  # the ends of the chance's 90% interval
    high: Array


def forecast_from(table: Targets, visits: Visits, scale: Scale, horizon: int) -> Forecast:
    efforts, max_effort, budget = scale
    full_effort = max(max_effort, visits.effort.max(initial=0))
    levels = np.minimum(efforts / full_effort, 1)
    if full_effort > max_effort * (1 + 1e-9):
        # Agents that count visits by level need levels for the long ones, though no plan will use them.
        levels = np.concatenate([levels, np.geomspace(levels[-1], 1, _LEVELS_FOR_THE_PAST + 1)[1:]])
    history = History(visits.target, visits.effort / full_effort, visits.found)
    problem = Problem(len(table.ids), budget / full_effort, levels, horizon, _covariates(table), None, history)
    model = Bayes(problem)
    scores = model.scores()  # first, as this fits the model once for all three
    return Forecast(problem, *(part[:, : len(efforts)] for part in (scores, model.estimate(), *model.interval())))


def _covariates(table: Targets) -> Array | None:
    """Place counts as a feature: neighbours tend to be alike in ways that no column records."""
    known = [part for part in (table.features, table.unbroken_coordinates) if part is not None]
    return np.hstack(known) if known else None
