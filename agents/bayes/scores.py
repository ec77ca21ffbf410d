"""What the oracle is given: an upper bound on each arm's chance, and what it is worth in the long run."""

import math

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym.agents.bayes.chances import as_curves, moments
from lizard_gym.agents.bayes.model import CurveModel

# The weight z on uncertainty. These were tuned on seed 777, over the five families and the surveys that the docs name.
_OPTIMISM = 1.25
_PAYBACK_ROUNDS = 15  # with fewer rounds left than this, exploring fades quickly
_EPISTEMIC_POWER = 0.2
_LESS_WHERE_PATROLS_TELL = 0.5  # patrols that lower the finds must keep moving, which explores already
_LONGEST_HORIZON = 5000  # rounds; a longer horizon calls for no more exploring
_ARRIVAL = 0.6  # where the whole park drifts: how far a target long left alone is taken to be like those patrolled
_NUDGE_TO_SPEND = 1e-4  # more effort never finds less, so it scores a shade more, and no budget is left unspent
_SLIGHT_SHIFT = 0.02  # in η: until its carry-over has moved by this much, a target keeps its bounds


class Scores:
    """For one fit of the model. Until the next, only the traces of recent visits change."""

    def __init__(self, model: CurveModel, levels: Array, rounds_left: float, optimism: float = 1.0) -> None:
        self._model, self._levels, self._optimism, local = model, levels, optimism, model.dynamics.local
        rounds_left = min(max(rounds_left, 0), local.tau if local.drifts else _LONGEST_HORIZON)
        self._z = optimism * _OPTIMISM * math.log1p(rounds_left / _PAYBACK_ROUNDS)
        self._z *= 1 - _LESS_WHERE_PATROLS_TELL * model.carry_over.chance_that_patrols_lower_finds
        self._eta, self._eta_sd = model.usual_log_hazard(levels[1:])
        self._shift, self._made_in = model.carried_over(), model.now
        self._bounds = self._upper_bounds(slice(None))

    def now(self) -> Array:
        """[N, J], for the round that the model has come to."""
        model = self._model
        if not model.carry_over.is_absent and model.now != self._made_in:
            shift = model.carried_over()
            moved = np.flatnonzero(np.abs(shift - self._shift) > _SLIGHT_SHIFT)
            self._shift[moved] = shift[moved]
            self._bounds[moved] = self._upper_bounds(moved)
        scores = self._bounds.copy()
        if model.dynamics.park.drifts and self._optimism:
            scores += _allowance_for_arrivals(scores, model.traces.recent_effort(model.now))
        if model.carry_over.depletes:
            scores *= model.stock()[:, None]
        return scores

    def _upper_bounds(self, targets: Array | slice) -> Array:
        mean, sd = moments(self._eta[targets] + self._shift[targets, None], self._eta_sd[targets])
        epistemic = sd**2 / np.maximum(mean * (1 - mean), 1e-12)
        return as_curves(mean + self._z * epistemic**_EPISTEMIC_POWER * sd) * (1 + _NUDGE_TO_SPEND * self._levels)


def _allowance_for_arrivals(scores: Array, recent_effort: Array) -> Array:
    """Drift in η cannot lift a chance that is near 0, so on its own it never looks again where nothing was."""
    patrolled = recent_effort @ scores / max(recent_effort.sum(), 1e-300)
    return (_ARRIVAL / (1 + recent_effort))[:, None] * np.maximum(patrolled - scores, 0)
