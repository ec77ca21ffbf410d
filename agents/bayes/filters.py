"""The loops behind `change`: residuals block by block, and their likelihood under drift and seasons."""

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym._support.compiling import compiled
from lizard_gym.agents.bayes.terms import EFFORT_TERMS
from lizard_gym.agents.bayes.visits import BLOCK, CENTRE, FINDS, LOG_EFFORT, SPREAD, TARGET, TERMS, VISITS

# A series' own constant is as good as free. The steady part has been fitted to it, so it must not count again.
LEVEL_VARIANCE = 1000.0
NONE = 1e-6  # the variance of a part that is switched off


@compiled
def residual_series(
    rows: Array, mean: Array, covariance: Array, park_shift: Array, was_timed: bool
) -> tuple[Array, Array, Array, Array]:
    """For each block and target, a Newton step from the present belief, less the steady part and the park's shift."""
    unit, block = np.empty(len(rows), dtype=np.int64), np.empty(len(rows), dtype=np.int64)
    precision, total, count = np.zeros(len(rows)), np.zeros(len(rows)), 0
    for r in range(len(rows)):
        i, b = int(rows[r, TARGET]), int(rows[r, BLOCK])
        if count == 0 or unit[count - 1] != i or block[count - 1] != b:
            unit[count], block[count] = i, b
            count += 1
        steady, spread = rows[r, LOG_EFFORT] + park_shift[b], 0.0
        for m in range(EFFORT_TERMS):
            steady += rows[r, TERMS + m] * mean[i, m]
            for n in range(EFFORT_TERMS):
                spread += rows[r, TERMS + m] * covariance[i, m, n] * rows[r, TERMS + n]
        centre = steady
        if was_timed and rows[r, SPREAD] >= 0:
            centre, spread = rows[r, CENTRE], rows[r, SPREAD]
        hazard = np.exp(min(max(centre + spread / 2, -20.0), 1.5))
        chance = -np.expm1(-hazard)
        information = rows[r, VISITS] * hazard**2 * (1 - chance) / chance
        precision[count - 1] += information
        total[count - 1] += (rows[r, FINDS] - rows[r, VISITS] * chance) * hazard / chance + information * (
            centre - steady
        )
    return unit[:count], block[:count], precision[:count], total[:count] / precision[:count]


@compiled
def periodogram(
    unit: Array, block: Array, precision: Array, value: Array, cosines: Array, sines: Array, variance: float
) -> Array:
    """Roughly the log likelihood ratio of a season in each unit, for each period."""
    n_periods = cosines.shape[1]
    along, across = np.zeros((unit.max() + 1, n_periods)), np.zeros((unit.max() + 1, n_periods))
    weight = np.zeros(unit.max() + 1)
    for k in range(len(unit)):
        i, b, pull = unit[k], block[k], precision[k] * value[k]
        weight[i] += precision[k] / 2
        for p in range(n_periods):
            along[i, p] += pull * cosines[b, p]
            across[i, p] += pull * sines[b, p]
    merit = np.zeros(n_periods)
    for i in range(len(weight)):
        for p in range(n_periods):
            merit[p] += (along[i, p] ** 2 + across[i, p] ** 2) / (2 * (weight[i] + 1 / variance))
    return merit


@compiled
def log_likelihood(
    unit: Array,
    block: Array,
    precision: Array,
    value: Array,
    times: Array,
    season: Array,
    drift_variance: float,
    drift_rounds: float,
    season_variance: float,
) -> float:
    """A Kalman filter for each unit, whose state is its drift, its level, and the two halves of its season."""
    n_units, size = unit.max() + 1, 4 if season_variance > 2 * NONE else 2
    state, covariance, latest = np.zeros((n_units, size)), np.zeros((n_units, size, size)), np.zeros(n_units, np.int64)
    for a in range(size):
        covariance[:, a, a] = (drift_variance, LEVEL_VARIANCE, season_variance, season_variance)[a]
    decay = np.exp(-(times - times[0]) / drift_rounds)  # by the number of blocks, which are of one length
    terms, gain, total, product = np.ones(4), np.empty(4), 0.0, 1.0
    for k in range(len(unit)):
        i, rho = unit[k], decay[block[k] - latest[unit[k]]]
        latest[i], terms[2], terms[3] = block[k], season[block[k], 0], season[block[k], 1]
        state[i, 0] *= rho
        for a in range(1, size):
            covariance[i, a, 0] = covariance[i, 0, a] = rho * covariance[i, 0, a]
        covariance[i, 0, 0] = drift_variance + rho * rho * (covariance[i, 0, 0] - drift_variance)
        surprise, spread = value[k], 0.0
        for a in range(size):
            surprise -= terms[a] * state[i, a]
            gain[a] = 0.0
            for b in range(size):
                gain[a] += covariance[i, a, b] * terms[b]
            spread += terms[a] * gain[a]
        weight = precision[k] / (1 + precision[k] * spread)
        total, product = total + weight * surprise**2, product * (1 + precision[k] * spread)
        if product > 1e100:
            total, product = total + np.log(product), 1.0
        for a in range(size):
            state[i, a] += gain[a] * weight * surprise
            for b in range(size):
                covariance[i, a, b] -= gain[a] * weight * gain[b]
    return -(total + np.log(product)) / 2
