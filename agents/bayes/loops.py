"""The per-visit and per-target loops of the `bayes` model. M is the number of a target's coefficients."""

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym._support.compiling import compiled, compiled_in_place
from lizard_gym.agents.bayes.terms import COSINE, DRIFT, EFFORT_TERMS, SINE, TIMED_TERMS
from lizard_gym.agents.bayes.visits import (
    BLOCK,
    CENTRE,
    FINDS,
    LINK,
    LINK_CENTRE,
    LINK_SPREAD,
    LOG_EFFORT,
    SPREAD,
    TARGET,
    TERMS,
    VISITS,
)

# Gauss-Hermite rule for a standard normal.
_OUTER_POINT = 3**0.5
_WEIGHTS = (1 / 6, 2 / 3, 1 / 6)
# How far a visit's linearisation point may move in a sweep: a full Newton step can overshoot wildly.
_LARGEST_MOVE = 0.7
_LARGEST_HAZARD = 150.0


@compiled_in_place
def _linearised(
    rows: Array, r: int, terms: Array, known: float, mean: Array, covariance: Array, i: int
) -> tuple[float, float]:
    """Row r's log likelihood as a quadratic in `terms` · coefficients, about target i's belief: its curvature and pull.

    `known` is the rest of its log hazard. This moves the row's linearisation point.
    """
    centre, spread = known, 0.0
    for a in range(len(terms)):
        centre += terms[a] * mean[i, a]
        for b in range(len(terms)):
            spread += terms[a] * covariance[i, a, b] * terms[b]
    if rows[r, SPREAD] >= 0:
        centre = min(max(centre, rows[r, CENTRE] - _LARGEST_MOVE), rows[r, CENTRE] + _LARGEST_MOVE)
        spread = (spread + rows[r, SPREAD]) / 2
    spread = max(spread, 0.0)
    rows[r, CENTRE], rows[r, SPREAD] = centre, spread
    finds, misses = rows[r, FINDS], rows[r, VISITS] - rows[r, FINDS]
    slope = curvature = 0.0
    middle, factor = np.exp(min(max(centre, -30.0), 5.0)), np.exp(_OUTER_POINT * np.sqrt(spread))
    for k in range(3):
        hazard = min(middle * (1 / factor, 1.0, factor)[k], _LARGEST_HAZARD)
        slope -= _WEIGHTS[k] * misses * hazard
        curvature += _WEIGHTS[k] * misses * hazard
        if finds > 0:
            ratio = hazard / np.expm1(hazard)
            slope += _WEIGHTS[k] * finds * ratio
            curvature += _WEIGHTS[k] * finds * ratio * max(hazard + ratio - 1, 0.0)
    return curvature, slope + curvature * (centre - known)


@compiled_in_place
def _add_site(precision: Array, linear: Array, i: int, terms: Array, curvature: float, pull: float) -> None:
    for a in range(len(terms)):
        linear[i, a] += pull * terms[a]
        for b in range(len(terms)):
            precision[i, a, b] += curvature * terms[a] * terms[b]


@compiled
def evidence(rows: Array, mean: Array, covariance: Array) -> tuple[Array, Array]:
    """The visits' log likelihood as a quadratic in each target's coefficients, about the present belief.

    Returns its precision [N, M, M] and its linear term [N, M], and moves each row's linearisation.
    """
    precision, linear, terms = np.zeros(covariance.shape), np.zeros(mean.shape), np.empty(EFFORT_TERMS)
    for r in range(len(rows)):
        i = int(rows[r, TARGET])
        for a in range(EFFORT_TERMS):
            terms[a] = rows[r, TERMS + a]
        curvature, pull = _linearised(rows, r, terms, rows[r, LOG_EFFORT], mean, covariance, i)
        _add_site(precision, linear, i, terms, curvature, pull)
    return precision, linear


@compiled
def timed_evidence(
    rows: Array,
    mean: Array,
    covariance: Array,
    sway: Array,
    blocks: Array,
    now: float,
    drift_variance: float,
    drift_rounds: float,
) -> tuple[Array, Array]:
    """As `evidence`, where each target drifts: a Kalman smoother, back through the rows and then forward.

    `blocks` holds each block's time, its cosine and sine of the season, and the shift of the whole park. Going back,
    the belief of now is carried to each row by the links of the last sweep. Going forward, each target's earlier
    drift is integrated out, which leaves evidence on its drift as of `now`, and new links.
    """
    sites, terms = np.empty((len(rows), 2)), np.empty(TIMED_TERMS)
    mean, covariance, column = mean.copy(), covariance.copy(), np.empty(TIMED_TERMS)
    for r in range(len(rows) - 1, -1, -1):
        i, block = int(rows[r, TARGET]), int(rows[r, BLOCK])
        if rows[r, LINK_SPREAD] >= 0:
            _step_back(rows, r, mean, covariance, i, column)
        _fill_terms(terms, rows, r, blocks, sway[i])
        sites[r, 0], sites[r, 1] = _linearised(
            rows, r, terms, rows[r, LOG_EFFORT] + blocks[block, 3], mean, covariance, i
        )

    precision, linear, latest = np.zeros(covariance.shape), np.zeros(mean.shape), np.full(len(mean), -1)
    for r in range(len(rows)):
        i = int(rows[r, TARGET])
        if latest[i] >= 0:
            lag = blocks[int(rows[r, BLOCK]), 0] - blocks[int(rows[latest[i], BLOCK]), 0]
            _step_forward(rows, latest[i], precision, linear, i, lag / drift_rounds, drift_variance, column)
        _fill_terms(terms, rows, r, blocks, sway[i])
        _add_site(precision, linear, i, terms, sites[r, 0], sites[r, 1])
        latest[i] = r
    for i in range(len(mean)):
        if latest[i] >= 0:
            lag = now - blocks[int(rows[latest[i], BLOCK]), 0]
            _step_forward(rows, latest[i], precision, linear, i, lag / drift_rounds, drift_variance, column)
    return precision, linear


@compiled_in_place
def _fill_terms(terms: Array, rows: Array, r: int, blocks: Array, sway: float) -> None:
    for a in range(EFFORT_TERMS):
        terms[a] = rows[r, TERMS + a]
    block = int(rows[r, BLOCK])
    terms[DRIFT], terms[COSINE], terms[SINE] = sway, sway * blocks[block, 1], sway * blocks[block, 2]


@compiled_in_place
def _step_back(rows: Array, r: int, mean: Array, covariance: Array, i: int, column: Array) -> None:
    centre, spread = rows[r, LINK_CENTRE], rows[r, LINK_SPREAD]
    for a in range(TIMED_TERMS):
        centre += rows[r, LINK + a] * mean[i, a]
        total = 0.0
        for b in range(TIMED_TERMS):
            total += covariance[i, a, b] * rows[r, LINK + b]
        column[a] = total
        spread += rows[r, LINK + a] * total
    for a in range(TIMED_TERMS):
        covariance[i, a, DRIFT] = covariance[i, DRIFT, a] = column[a]
    mean[i, DRIFT], covariance[i, DRIFT, DRIFT] = centre, spread


@compiled_in_place
def _step_forward(
    rows: Array, r: int, precision: Array, linear: Array, i: int, lag: float, variance: float, column: Array
) -> None:
    """The drift at row r is ρ times the drift `lag` time scales later, plus noise that is integrated out here."""
    rows[r, LINK_SPREAD] = -1
    if lag <= 0:
        return
    rho = np.exp(-lag)
    pivot, pull = 1 / (1 / (variance * (1 - rho * rho)) + precision[i, DRIFT, DRIFT]), linear[i, DRIFT]
    for a in range(TIMED_TERMS):
        column[a] = precision[i, a, DRIFT]
        rows[r, LINK + a] = -pivot * column[a]
    rows[r, LINK + DRIFT] = rho * (1 - pivot * column[DRIFT])
    rows[r, LINK_SPREAD], rows[r, LINK_CENTRE] = pivot, pivot * pull
    for a in range(TIMED_TERMS):
        linear[i, a] -= column[a] * pivot * pull
        for b in range(TIMED_TERMS):
            precision[i, a, b] -= column[a] * pivot * column[b]
    linear[i, DRIFT] *= rho
    for a in range(TIMED_TERMS):
        precision[i, a, DRIFT] *= rho
        precision[i, DRIFT, a] *= rho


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
