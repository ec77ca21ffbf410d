"""How `bayes` scores an arm, which is a target at a level of effort. The oracle maximises the sum of the scores.

1. The mixed model gives a Gaussian posterior for the arm's log hazard η. The detection probability is 1 − exp(−exp η),
   whose posterior mean and sd come from quadrature.
2. The score is an upper confidence bound, made non-decreasing in effort:

       score = mean + z · sd
       z     = optimism · 1.25 · ln(1 + rounds left / 15) · (sd² / (mean (1 − mean)))^0.2 · (1 − q / 2)

   sd² / (mean (1 − mean)) is the epistemic fraction of a visit's variance: the part that comes from not knowing the
   probability. q is the posterior probability that patrols lower later finds. The rounds left are those at the last
   fit, up to 5,000, or up to the time scale τ where targets drift. A factor of 1 + effort / 10,000 breaks ties.
3. Where the whole park drifts, a target that has been left alone gets a revisit bonus.
4. Where patrols deplete a target, its score is multiplied by the fraction of its stock of snares that remains.
5. The dynamic Gaussian process gives a second score, mean + optimism · 0.4 · sd. Its drift keeps the sd large, so it
   needs little more optimism. `Bayes.scores` averages the two scores, with the weights of `averaging.py`.

With counts, each bound is on the expected count, which is the probability times the mean size of a find. The size has
a term z · sd of its own, and the two terms add as independent errors do.

The form of z is a heuristic, and has no regret bound.
"""

import math

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym.agents.bayes.model import CurveModel
from lizard_gym.agents.bayes.probabilities import monotone_curves, probability_moments

# The constants of z were tuned on seed 777, over the five families and the surveys that the docs name.
_EXPLORATION_WEIGHT = 1.25
_PAYBACK_ROUNDS = 15  # With fewer rounds left than this, exploration fades quickly.
_EPISTEMIC_POWER = 0.2
_PATROL_EFFECT_DISCOUNT = 0.5  # Patrols that lower the finds must keep moving, which explores already.
_MAX_ROUNDS_LEFT = 5000
_REVISIT_WEIGHT = 0.6

_EFFORT_TIE_BREAK = 1e-4  # More effort never finds less, so it scores slightly more, and no budget is left unspent.
_LAGGED_EFFECT_TOLERANCE = 0.02  # For speed, a target keeps its bounds until its lagged effect has moved this far in η.


class Scores:
    """The scores of all arms under one fit of the model. Until the next fit, only the lagged covariates change.

    Args:
        model: A fitted model of N targets.
        levels: A float array of shape (J,): the levels of effort, of which the first is 0.
        rounds_left: The number of rounds until the horizon.
        optimism: A factor on z.
    """

    def __init__(self, model: CurveModel, levels: Array, rounds_left: float, optimism: float = 1.0) -> None:
        self._model = model
        self._levels = levels
        self._optimism = optimism
        self._fit_round = model.now
        self._exploration = _exploration_factor(model, rounds_left, optimism)
        self._eta, self._eta_sd = model.log_hazard_without_lags(levels[1:])
        self._lagged_effect = model.lagged_effect()
        self._find_size = model.mean_find_size(np.arange(model.n_targets)[:, None], levels[1:])
        self._size_bonus = self._exploration * _relative_size_bonus(model)
        self._bounds = self._upper_bounds(slice(None))

    def current(self) -> Array:
        """Return the scores for the round `model.now`, as a float array of shape (N, J)."""
        model = self._model
        if not model.lagged_effects.is_zero and model.now != self._fit_round:
            self._refresh_bounds()
        scores = self._bounds.copy()
        if model.dynamics.park.drifts and self._optimism:
            scores += _revisit_bonus(scores, model.lagged_covariates.recent_effort(model.now))
        if model.lagged_effects.depletes:
            # Snares that are left today can be found later. In a steady state, a unit more search at a target adds
            # finds in proportion to risk × stock², whereas today it adds risk × stock.
            scores *= model.remaining_stock()[:, None]
        return scores

    def probability(self, target: Array, level: Array) -> Array:
        """Return the detection probabilities behind the latest scores, for V arms of positive effort, of shape (V,)."""
        eta = self._eta[target, level - 1] + self._lagged_effect[target]
        mean, _ = probability_moments(eta, self._eta_sd[target, level - 1])
        return mean

    def of_dynamic_gp(self, mean: Array, sd: Array, z: float) -> Array:
        """Return the scores, of shape (N, J), from the Gaussian process's detection probabilities, (N, J − 1) each."""
        return self._as_scores(slice(None), mean, self._optimism * z * sd)

    def _upper_bounds(self, targets: Array | slice) -> Array:
        eta = self._eta[targets] + self._lagged_effect[targets, None]
        mean, sd = probability_moments(eta, self._eta_sd[targets])
        epistemic_fraction = sd**2 / np.maximum(mean * (1 - mean), 1e-12)
        z = self._exploration * epistemic_fraction**_EPISTEMIC_POWER
        return self._as_scores(targets, mean, z * sd)

    def _as_scores(self, targets: Array | slice, mean: Array, bonus: Array) -> Array:
        if self._model.find_sizes is not None:
            bonus = np.hypot(bonus, self._size_bonus[targets, None] * mean)
        return monotone_curves((mean + bonus) * self._find_size[targets]) * (1 + _EFFORT_TIE_BREAK * self._levels)

    def _refresh_bounds(self) -> None:
        lagged_effect = self._model.lagged_effect()
        changed = np.flatnonzero(np.abs(lagged_effect - self._lagged_effect) > _LAGGED_EFFECT_TOLERANCE)
        self._lagged_effect[changed] = lagged_effect[changed]
        self._bounds[changed] = self._upper_bounds(changed)


def _exploration_factor(model: CurveModel, rounds_left: float, optimism: float) -> float:
    """Return the factors of z that all arms share."""
    local = model.dynamics.local
    # Where targets drift, what is learned today is useful only for about their time scale τ.
    limit = local.tau if local.drifts else _MAX_ROUNDS_LEFT
    rounds_left = min(max(rounds_left, 0), limit)
    q = model.lagged_effects.probability_patrols_lower_finds
    return (
        optimism * _EXPLORATION_WEIGHT * math.log1p(rounds_left / _PAYBACK_ROUNDS) * (1 - _PATROL_EFFECT_DISCOUNT * q)
    )


def _relative_size_bonus(model: CurveModel) -> Array:
    """Return each target's sd of log find size, times its epistemic fraction to the usual power, of shape (N,)."""
    sizes = model.find_sizes
    if sizes is None:
        return np.zeros(model.n_targets)
    epistemic_fraction = sizes.variance / (sizes.variance + sizes.dispersion)
    return np.sqrt(sizes.variance) * epistemic_fraction**_EPISTEMIC_POWER


def _revisit_bonus(scores: Array, recent_effort: Array) -> Array:
    """Return what lifts each score part of the way to the mean score of the recently patrolled targets.

    Drift in η cannot lift a probability that is near 0, so without this the agent would never look again where it had
    found nothing.
    """
    patrolled_mean = recent_effort @ scores / max(recent_effort.sum(), 1e-300)
    fraction = _REVISIT_WEIGHT / (1 + recent_effort)
    return fraction[:, None] * np.maximum(patrolled_mean - scores, 0)
