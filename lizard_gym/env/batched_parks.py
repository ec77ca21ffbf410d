"""The parks of a batch: their true curves in the coming round, their optima, and their problems."""

import gymnasium as gym
import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym.env.batched_hazards import shifted_curves, simulate_round_on_hazards
from lizard_gym.env.detection import simulate_round_batched
from lizard_gym.oracle.optimum import batch_optima, budget_in_steps
from lizard_gym.park import Park, to_hazard, with_curves
from lizard_gym.poachers.base import check_shift
from lizard_gym.problem import Problem
from lizard_gym.simulation.changing_risk import apply_shift, shift_multiplier
from lizard_gym.simulation.counts import expected_counts
from lizard_gym.simulation.scenario import Scenario

_CONCAVITY_TOLERANCE = 1e-15


class BatchedParks:
    """P parks of N targets, stacked into arrays.

    Parks may differ in their number of knots. The arrays are padded to the largest, and the padding is never read.

    Attributes:
        rounds: An int array of shape (P,), with the number of rounds that each park has played.
        optima: A float array of shape (P,), with the best expected reward of the coming round. It is NaN with teams.
        poachers: The poachers of all the parks.
    """

    def __init__(self, scenario: Scenario, n_parks: int, n_knots: int) -> None:
        shape = (n_parks, scenario.n_targets)
        self._scenario = scenario
        self._base_parks: dict[int, Park] = {}  # These are the parks before the poachers change their risk.
        self._base_curves = np.zeros((*shape, n_knots))
        self._knots = np.ones((n_parks, n_knots))
        self._problems: dict[int, Problem] = {}
        self._history_seeds = np.zeros(n_parks, dtype=np.int64)

        self.rounds = np.zeros(n_parks, dtype=np.int64)
        self.optima = np.full(n_parks, np.nan)
        self.poachers = scenario.poachers.batch_for(*shape, scenario.horizon)

        # A shift in log odds sets the scale of each curve, and a shift in log hazard the multiplier of its hazards.
        self._shifts_hazard = scenario.poachers.shifts_hazard and not scenario.is_steady
        self._scale = np.ones(shape)
        self._hazard_multiplier = np.ones(shape)
        self._base_hazards = np.zeros((*shape, n_knots))

        # The rest is needed only where risk changes, to find each round's optima.
        self._full_effort_probability = np.zeros(shape)
        self._n_knots = np.zeros(n_parks, dtype=np.int64)
        self._budget_steps = np.zeros(n_parks, dtype=np.int64)
        self._is_concave = np.zeros(n_parks, dtype=bool)

    @property
    def is_empty(self) -> bool:
        """Whether no park has been drawn yet."""
        return not self._base_parks

    def require_reset(self) -> None:
        """Raise `ResetNeeded` if no park has been drawn yet."""
        if not self._base_parks:
            raise gym.error.ResetNeeded("there are no parks yet: call reset() first")

    def park(self, index: int) -> Park:
        """Return the truth about one park in the coming round."""
        self.require_reset()
        base_park = self._base_parks[index]
        if self._scenario.is_steady:
            return base_park
        return with_curves(base_park, self._scaled_curves(index))

    def optimum(self, index: int) -> float:
        """Return the best expected reward of one park in the coming round."""
        self.require_reset()
        if self._scenario.teams:
            raise NotImplementedError(
                'with teams the optimum takes a route search, which no batch makes; use vectorization_mode="sync"'
            )
        return float(self.optima[index])

    def problem(self, index: int) -> Problem:
        """Return what an agent may know of one park, simulating its history if that has not been done."""
        self.require_reset()
        index = range(len(self.rounds))[index]  # This resolves a negative index, and refuses one out of range.
        if index not in self._problems:
            self._problems[index], _ = self._scenario.draw_problem(self._base_parks[index], self._history_seeds[index])
        return self._problems[index]

    def replace(self, index: int, park: Park, history_seed: int) -> None:
        """Put a new park at `index`, in round 0. Call `update_risk` before the next round is played."""
        n_knots = len(park.knots)
        self._pad_to(n_knots)
        self._base_parks[index] = park
        self._base_curves[index, :, :n_knots] = park.curves
        self._knots[index, :n_knots] = park.knots
        self._history_seeds[index] = history_seed
        self.rounds[index] = 0
        self._problems.pop(index, None)
        if not self._scenario.is_steady:
            self._start_poachers(index, park, history_seed)
        elif not self._scenario.teams:
            self.optima[index] = self._scenario.optimum(park)

    def simulate_round(self, effort: Array, uniforms: Array, detections: Array) -> tuple[Array, Array, Array]:
        """Draw the coming round's detections. The arguments and results are those of `simulate_round_batched`."""
        if self._shifts_hazard:
            return simulate_round_on_hazards(
                self._base_hazards, self._knots, self._hazard_multiplier, effort, uniforms, detections
            )
        return simulate_round_batched(self._base_curves, self._knots, self._scale, effort, uniforms, detections)

    def update_risk(self, moved: Array) -> None:
        """Apply the poachers' shifts, and set `optima`, for the coming round.

        Args:
            moved: A bool array of shape (P,), which marks the parks that have come to a new round since the last call.
        """
        if self._scenario.is_steady:
            return
        shift = check_shift(self.poachers.shift(self.rounds, moved), self._full_effort_probability.shape)
        if self._shifts_hazard:
            self._hazard_multiplier[:] = shift_multiplier(shift)
        else:
            _, self._scale = apply_shift(
                self._scenario.poachers, self._base_curves, self._full_effort_probability, shift
            )
        if self._scenario.teams:
            return  # The best routes would take a search, which no batch makes.
        self.optima = self._optima_on_knots()
        # The batched method needs a budget that is a whole number of equal steps between knots.
        for index in np.flatnonzero(self._budget_steps == 0).tolist():
            knots = self._base_parks[index].knots
            self.optima[index] = self._scenario.optimum_of_curves(self._scaled_curves(index), knots)

    def _optima_on_knots(self) -> Array:
        curves = self._base_curves
        if self._shifts_hazard:
            curves = shifted_curves(self._base_hazards, self._hazard_multiplier)
        if not self._scenario.counts:
            return batch_optima(curves, self._scale, self._n_knots, self._budget_steps, self._is_concave)
        rewards = expected_counts(curves * self._scale[:, :, None])
        # Expected counts need not be concave where the detection probabilities are.
        is_concave = np.zeros_like(self._is_concave)
        return batch_optima(rewards, np.ones_like(self._scale), self._n_knots, self._budget_steps, is_concave)

    def _pad_to(self, n_knots: int) -> None:
        n_missing = n_knots - self._knots.shape[1]
        if n_missing > 0:
            self._knots = np.pad(self._knots, ((0, 0), (0, n_missing)))
            self._base_curves = np.pad(self._base_curves, ((0, 0), (0, 0), (0, n_missing)))
            self._base_hazards = np.pad(self._base_hazards, ((0, 0), (0, 0), (0, n_missing)))

    def _start_poachers(self, index: int, park: Park, history_seed: int) -> None:
        """The history is simulated at once here, because the poachers must have lived through it."""
        self._problems[index], risk = self._scenario.draw_problem(park, history_seed)
        assert risk is not None
        self._full_effort_probability[index] = park.curves[:, -1]
        self._n_knots[index] = len(park.knots)
        self._budget_steps[index] = budget_in_steps(park.knots, self._scenario.budget, park.n_targets)
        multiplied = park.curves
        if self._shifts_hazard:
            multiplied = to_hazard(park.curves)
            self._base_hazards[index, :, : len(park.knots)] = multiplied
        # A shift multiplies these values by a factor, so they are concave in every round or in none.
        self._is_concave[index] = np.diff(multiplied, 2).max(initial=0) < _CONCAVITY_TOLERANCE
        self.poachers.replace(index, risk.poachers)

    def _scaled_curves(self, index: int) -> Array:
        n_knots = self._n_knots[index]
        if self._shifts_hazard:
            return shifted_curves(self._base_hazards[index, :, :n_knots], self._hazard_multiplier[index])
        return self._base_curves[index, :, :n_knots] * self._scale[index, :, None]
