"""The risk of many parks at once: each target's factor for the coming round, and each park's optimum."""

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym.oracle.optimum import best_expected_reward, best_of_each, whole_steps
from lizard_gym.park import Park
from lizard_gym.poachers.base import checked_shift
from lizard_gym.simulation.changing_risk import ChangingRisk, scale_of
from lizard_gym.simulation.scenario import Scenario


class BatchedRisk:
    def __init__(self, scenario: Scenario, n_parks: int) -> None:
        self._scenario, shape = scenario, (n_parks, scenario.n_targets)
        self.scale, self.optimum = np.ones(shape), np.zeros(n_parks)
        self._parks: dict[int, Park] = {}
        self._n_knots, self._steps = np.zeros((2, n_parks), dtype=np.int64)
        self._bends_down, self._top = np.zeros(n_parks, dtype=bool), np.zeros(shape)
        self.poachers = scenario.poachers.batch_for(*shape, scenario.horizon)

    def replace(self, index: int, park: Park, risk: ChangingRisk | None) -> None:
        if risk is None:
            self.optimum[index] = self._scenario.optimum(park)
            return
        self._parks[index], self._top[index], self._n_knots[index] = park, park.curves[:, -1], len(park.knots)
        self._steps[index] = whole_steps(park.knots, self._scenario.budget, park.n_targets)
        self._bends_down[index] = np.diff(park.curves, 2).max(initial=0) < 1e-15
        self.poachers.replace(index, risk.poachers)

    def face(self, rounds: Array, curves: Array, moved: Array) -> None:
        """Bring the parks that have moved to these rounds."""
        if self._scenario.is_steady:
            return
        self.scale = scale_of(self._top, checked_shift(self.poachers.shift(rounds, moved), self._top.shape))
        self.optimum = best_of_each(curves, self.scale, self._n_knots, self._steps, self._bends_down)
        for index in np.flatnonzero(self._steps == 0).tolist():
            park = self._parks[index]
            self.optimum[index] = best_expected_reward(
                park.curves * self.scale[index, :, None], park.knots, self._scenario.budget
            )
