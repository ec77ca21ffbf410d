"""The risk of many parks at once: each target's factor for the coming round, and each park's optimum."""

import copy

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym._support.compiling import compiled
from lizard_gym.oracle.optimum import best_expected_reward, best_of_each, whole_steps
from lizard_gym.park import Park
from lizard_gym.poachers import Drifting, Reactive, Seasonal, Shifting
from lizard_gym.simulation.changing_risk import ChangingRisk, scale_of
from lizard_gym.simulation.scenario import Scenario

_NUMBERS_AHEAD, _MOST_ROUNDS_AHEAD = 8_000_000, 256


class BatchedRisk:
    """Our own kinds of poachers are stepped together. A user's are stepped one by one."""

    def __init__(self, scenario: Scenario, n_parks: int) -> None:
        self._scenario, shape = scenario, (n_parks, scenario.n_targets)
        self.scale, self.optimum = np.ones(shape), np.zeros(n_parks)
        self._parks: dict[int, tuple[Park, ChangingRisk]] = {}
        self._n_knots, self._steps = np.zeros((2, n_parks), dtype=np.int64)
        self._bends_down, self._top = np.zeros(n_parks, dtype=bool), np.zeros(shape)
        self._ahead: Array | None = None
        self._crowd: Reactive | None = None
        if type(scenario.poachers) in (Drifting, Seasonal, Shifting):
            rounds = np.clip(_NUMBERS_AHEAD // self.scale.size, 1, min(_MOST_ROUNDS_AHEAD, scenario.horizon + 1))
            self._ahead = np.empty((n_parks, rounds, scenario.n_targets))
        elif isinstance(scenario.poachers, Reactive) and type(scenario.poachers) is Reactive:
            self._crowd = copy.copy(scenario.poachers)
            self._crowd.recent = np.zeros((n_parks, scenario.n_targets + 1))
            self._neighbours: Array | None = None

    def replace(self, index: int, park: Park, risk: ChangingRisk | None) -> None:
        if risk is None:
            self.optimum[index] = self._scenario.optimum(park)
            return
        self._parks[index], self._top[index] = (park, risk), park.curves[:, -1]
        self._n_knots[index] = len(park.knots)
        self._steps[index] = whole_steps(park.knots, self._scenario.budget, park.n_targets)
        self._bends_down[index] = np.diff(park.curves, 2).max(initial=0) < 1e-15
        if self._crowd is not None and isinstance(risk.poachers, Reactive):
            if self._neighbours is None:
                self._neighbours = np.zeros((len(self.scale), *risk.poachers.neighbours.shape), dtype=np.int32)
            self._crowd.recent[index], self._neighbours[index] = risk.poachers.recent, risk.poachers.neighbours

    def watch(self, effort: Array) -> None:
        if self._crowd is not None:
            self._crowd.watch(effort)
        elif self._ahead is None:
            for index, (_, risk) in self._parks.items():
                risk.watch(effort[index])

    def face(self, rounds: Array, curves: Array, chosen: Array) -> None:
        """Bring the chosen parks to these rounds."""
        if self._scenario.is_steady:
            return
        if self._ahead is not None:
            length = self._ahead.shape[1]
            for index in np.flatnonzero(chosen & (rounds % length == 0)).tolist():
                self._ahead[index] = self._parks[index][1].scales_from(rounds[index], length)
            self.scale = self._ahead[np.arange(len(rounds)), rounds % length]
        elif self._crowd is not None and self._neighbours is not None:
            nearby = _sums_over(self._crowd.recent, self._neighbours)
            self.scale = scale_of(self._top, self._crowd._shift_for(self._crowd.recent, nearby))
        else:
            for index in np.flatnonzero(chosen).tolist():
                self.scale[index] = self._parks[index][1].scale(int(rounds[index]))
        self.optimum = best_of_each(curves, self.scale, self._n_knots, self._steps, self._bends_down)
        for index in np.flatnonzero(self._steps == 0).tolist():
            park = self._parks[index][0]
            self.optimum[index] = best_expected_reward(
                park.curves * self.scale[index, :, None], park.knots, self._scenario.budget
            )


@compiled
def _sums_over(values: Array, neighbours: Array) -> Array:
    sums = np.zeros(neighbours.shape[:2])
    for p in range(neighbours.shape[0]):
        for i in range(neighbours.shape[1]):
            total = 0.0
            for k in range(neighbours.shape[2]):
                total += values[p, np.uint32(neighbours[p, i, k])]
            sums[p, i] = total
    return sums
