"""The per-visit and per-target loops of the `bayes` model. M is the number of effort terms."""

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym._support.compiling import compiled

# Gauss-Hermite rule for a standard normal.
_POINTS = (-1.7320508075688772, 0.0, 1.7320508075688772)
_WEIGHTS = (1 / 6, 2 / 3, 1 / 6)
# How far a visit's linearisation point may move in a sweep: a full Newton step can overshoot wildly.
_LARGEST_MOVE = 0.7

# A row holds all visits to one target at one effort. CENTRE and SPREAD are the mean and variance of the log
# hazard at which it was last linearised (SPREAD < 0 for never); its M effort terms come last.
TARGET, LOG_EFFORT, VISITS, FINDS, CENTRE, SPREAD, TERMS = range(7)


@compiled
def evidence(rows: Array, mean: Array, covariance: Array) -> tuple[Array, Array]:
    """The visits' log likelihood as a quadratic in each target's coefficients, about the present belief.

    Returns its precision [N, M, M] and its linear term [N, M], and moves each row's linearisation.
    """
    n_targets, size = mean.shape
    precision, linear = np.zeros((n_targets, size, size)), np.zeros((n_targets, size))
    for row in rows:
        i, centre, spread = int(row[TARGET]), row[LOG_EFFORT], 0.0
        for a in range(size):
            centre += row[TERMS + a] * mean[i, a]
            for b in range(size):
                spread += row[TERMS + a] * covariance[i, a, b] * row[TERMS + b]
        if row[SPREAD] >= 0:
            centre = min(max(centre, row[CENTRE] - _LARGEST_MOVE), row[CENTRE] + _LARGEST_MOVE)
            spread = (spread + row[SPREAD]) / 2
        row[CENTRE], row[SPREAD] = centre, spread
        slope = curvature = 0.0
        for k in range(3):
            hazard = np.exp(min(max(centre + _POINTS[k] * np.sqrt(spread), -30.0), 5.0))
            slope -= _WEIGHTS[k] * (row[VISITS] - row[FINDS]) * hazard
            curvature += _WEIGHTS[k] * (row[VISITS] - row[FINDS]) * hazard
            if row[FINDS] > 0:
                ratio = hazard / np.expm1(hazard)
                slope += _WEIGHTS[k] * row[FINDS] * ratio
                curvature += _WEIGHTS[k] * row[FINDS] * ratio * max(hazard + ratio - 1, 0.0)
        pull = slope + curvature * (centre - row[LOG_EFFORT])
        for a in range(size):
            linear[i, a] += pull * row[TERMS + a]
            for b in range(size):
                precision[i, a, b] += curvature * row[TERMS + a] * row[TERMS + b]
    return precision, linear


@compiled
def without_own_effects(precision: Array, linear: Array, own_variance: Array) -> None:
    """Integrate each target's own effects out, in place: what is left is evidence on the shared part."""
    n_targets, size = linear.shape
    column = np.empty(size)
    for i in range(n_targets):
        if precision[i, 0, 0] > 0:
            for m in range(size):
                pivot, pull = 1 / (1 / own_variance[i, m] + precision[i, m, m]), linear[i, m]
                for a in range(size):
                    column[a] = precision[i, a, m]
                for a in range(size):
                    linear[i, a] -= column[a] * pivot * pull
                    for b in range(size):
                        precision[i, a, b] -= column[a] * pivot * column[b]


@compiled
def with_own_effects(
    precision: Array, linear: Array, own_variance: Array, mean: Array, covariance: Array
) -> tuple[Array, Array]:
    """Add each target's own effects to the shared part's `mean` and `covariance`, in place.

    With D the own variances and (H, h) the evidence on the shared part c ~ N(mean, C), the own effects
    have the mean D (h − H c), and the sum has the covariance G C Gᵀ + G D, where G = I − D H.
    Returns the own effects, and the share of each one's prior variance that the data has removed.
    """
    n_targets, size = linear.shape
    own, determined = np.zeros((n_targets, size)), np.zeros((n_targets, size))
    carried, kept = np.empty((size, size)), np.empty((size, size))
    for i in range(n_targets):
        if precision[i, 0, 0] > 0:
            for a in range(size):
                pull, explained = linear[i, a], precision[i, a, a]
                for b in range(size):
                    pull -= precision[i, a, b] * mean[i, b]
                    through = 0.0
                    for c in range(size):
                        through += precision[i, a, c] * covariance[i, c, b]
                    explained -= through * precision[i, a, b]
                    carried[a, b] = covariance[i, a, b] - own_variance[i, a] * through
                    kept[a, b] = (a == b) - own_variance[i, a] * precision[i, a, b]
                own[i, a], determined[i, a] = own_variance[i, a] * pull, own_variance[i, a] * explained
            for a in range(size):
                mean[i, a] += own[i, a]
                for b in range(size):
                    total = kept[a, b] * own_variance[i, b]
                    for c in range(size):
                        total += carried[a, c] * kept[b, c]
                    covariance[i, a, b] = total
        else:
            for a in range(size):
                covariance[i, a, a] += own_variance[i, a]
    return own, determined
