"""How one day's routes change what the next day's are worth."""

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym.field.planning.forecast import Forecast

# Set by hand. A cell that was searched for an hour yesterday keeps 70% of its worth, as poachers watch for habits,
# and the loss fades by a third each day.
_HABIT, _HABIT_HOURS, _FADING = 0.7, 1.0, 2 / 3
_WIDTH_OF_THE_INTERVAL = 3.29  # standard deviations
_LEARNING_POWER = 0.7  # the worth of learning goes with about this power of the variance


class MultidayScores:
    def __init__(self, scores: Array, forecast: Forecast, hours: Array) -> None:
        """`hours` are the search times of the tables' columns."""
        self._scores, self._hours = scores - scores[:, :1], hours
        self._hazard = _hazard(forecast.chance)
        self._learning = (self._scores - forecast.chance).clip(0)
        spread = np.log(_hazard(forecast.high[:, -1]) / _hazard(forecast.low[:, -1])) / _WIDTH_OF_THE_INTERVAL
        self._variance = spread**2
        self._planned_hazard, self._recent = np.zeros((2, len(scores)))

    def worth(self) -> Array:
        """[N, J], for the next day."""
        # A search that expects h finds tells as much of the log hazard as a measurement with the variance 1 / h.
        still_to_learn = (1 + self._variance * self._planned_hazard) ** -_LEARNING_POWER
        return (self._scores - self._learning * (1 - still_to_learn[:, None])) * _HABIT ** self._recent[:, None]

    def add_day(self, hours: Array) -> None:
        """The search time that the day gives each target."""
        for target in np.flatnonzero(hours):
            self._planned_hazard[target] += np.interp(hours[target], self._hours, self._hazard[target])
        self._recent = _FADING * self._recent + np.sqrt(np.minimum(hours / _HABIT_HOURS, 1))


def _hazard(chance: Array) -> Array:
    return -np.log1p(-chance.clip(1e-12, 1 - 1e-12))
