"""How recent visits change the next: c_i(t) = β · (the target's traces).

Each effect is absent, or acts through one of its covariates. Given the others, that is a choice between regressions on
one variable, whose evidence has a closed form under a Gaussian approximation of the likelihood.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import log_ndtr

from lizard_gym._support.checks import Array
from lizard_gym.agents.bayes.parts import Parts
from lizard_gym.agents.bayes.traces import (
    DEPLETION,
    DETERRENCE,
    DISPLACEMENT,
    NEARBY_STREAK,
    SHAPE,
    STREAK,
    TIME_SCALES,
    Traces,
)

# By covariate, the scale of its coefficient's half-normal prior. Sums of effort grow with their time scale.
_SCALES = np.empty(SHAPE)
_SCALES[[DEPLETION, STREAK, NEARBY_STREAK]] = [[1.0], [0.5], [0.5]]
_SCALES[DETERRENCE], _SCALES[DISPLACEMENT] = 3 / TIME_SCALES, 0.4 / TIME_SCALES
_CHANCE_OF_PATROL_EFFECT, _CHANCE_OF_STREAKS = 0.25, 0.3  # set on seed 777
_SWEEPS = 3
_SLIGHT = 0.05  # a candidate with a smaller chance is dropped
_LARGEST_STEP = 1.0  # in scales; far from the fit, the Gaussian approximation overshoots wildly


class CarryOver(NamedTuple):
    beta: Array = np.zeros(SHAPE)
    chance: Array = np.zeros(SHAPE)  # that each covariate is the one through which its effect acts

    @property
    def is_absent(self) -> bool:
        return not self.beta.any()

    @property
    def depletes(self) -> bool:
        return bool(self.beta[DEPLETION].any())

    @property
    def chance_that_patrols_lower_finds(self) -> float:
        return float(self.chance[[DEPLETION, DETERRENCE]].sum())

    @property
    def depletion(self) -> Array:
        """The weights that make the log of a target's stock."""
        return self.chance * (np.arange(SHAPE[0]) == DEPLETION)[:, None] * self.depletes

    def after_a_full_search(self) -> tuple[float, float]:
        """The next round's change in η at a target that had been left alone, and at one that touches it."""
        traces = Traces(2, np.eye(2))
        traces.add(np.zeros(1), np.ones(1), np.full(1, np.nan), np.zeros(1))
        own, beside = traces.weighed(self.beta, 1)
        return float(own), float(beside)

    def lasts(self) -> float:
        """The time scale of what patrols do, in rounds."""
        weights = (self.beta / _SCALES)[[DEPLETION, DETERRENCE, DISPLACEMENT]].sum(axis=0)
        return float(np.exp(weights @ np.log(TIME_SCALES) / weights.sum()))

    def of(self, covariates: Array) -> Array:
        return covariates.reshape(-1, self.beta.size) @ self.beta.ravel()


def select_carry_over(before: CarryOver, score: Array, information: Array, parts: Parts) -> CarryOver:
    """`score` and `information` are the log likelihood's slope and curvature in β, flattened, at `before`."""
    effects = (
        {(DEPLETION, DETERRENCE): _CHANCE_OF_PATROL_EFFECT, (DISPLACEMENT,): _CHANCE_OF_PATROL_EFFECT}
        if parts.patrols
        else {}
    )
    effects |= {(STREAK,): _CHANCE_OF_STREAKS, (NEARBY_STREAK,): _CHANCE_OF_STREAKS} if parts.streaks else {}
    beta, chance, scales = before.beta.flatten(), np.zeros(score.shape), _SCALES.ravel()
    slope_at_zero, index = score + information @ beta, np.arange(len(beta)).reshape(SHAPE)
    for _ in range(_SWEEPS):
        for kinds, prior_chance in effects.items():
            own = index[list(kinds)].ravel()
            beta[own] = 0
            slope = slope_at_zero[own] - information[own] @ beta
            chance[own], mode = _single_effect(slope, information[own, own], scales[own], prior_chance)
            chance[own] *= (chance[own].sum() > 1 / 2) & (chance[own] > _SLIGHT)
            beta[own] = chance[own] * mode
    step = beta.reshape(SHAPE) - before.beta
    step /= max(1, (np.abs(step) / _SCALES).sum() / _LARGEST_STEP)
    return CarryOver(before.beta + step, chance.reshape(SHAPE))


def _single_effect(slope: Array, curvature: Array, scale: Array, prior_chance: float) -> tuple[Array, Array]:
    """The chance that each candidate is the one, and its coefficient's posterior mode if so."""
    variance = 1 / (curvature.clip(0) + 1 / scale**2)
    z = slope * np.sqrt(variance)
    log_evidence = np.log(2 * np.sqrt(variance) / scale) + z**2 / 2 + log_ndtr(z)
    log_odds = log_evidence + np.log(prior_chance / (1 - prior_chance) / len(slope))
    return np.exp(log_odds - np.logaddexp.reduce(log_odds, initial=0.0)), (slope * variance).clip(0)


def score_and_information(
    covariates: Array, target: Array, slope: Array, curvature: Array, height_variance: Array
) -> tuple[Array, Array]:
    """From each visit's slope and curvature in η, with the targets' heights and the intercept integrated out.

    Leaving the heights fixed would take a lucky run, and the patrols that it draws, for an effect of those patrols.
    """
    design = np.column_stack([covariates.reshape(len(target), -1), np.ones(len(target))])
    weighted = design * curvature[:, None]
    by_target = (
        csr_array((np.ones(len(target)), (target, np.arange(len(target)))), (len(height_variance), len(target)))
        @ weighted
    )
    information = design.T @ weighted - by_target.T @ (by_target / (by_target[:, -1] + 1 / height_variance)[:, None])
    score, with_intercept = slope @ design, information[:-1, -1] / max(information[-1, -1], 1e-9)
    return score[:-1] - with_intercept * score[-1], information[:-1, :-1] - np.outer(
        with_intercept, information[-1, :-1]
    )
