"""The lagged covariates: exponentially decaying sums over earlier visits, at five time scales.

Each kind is signed so that the effect looked for has a positive coefficient:

    depletion        the log of a stock that grows back, of which a search takes 0.3 · effort^0.7
    deterrence       minus the target's own effort
    displacement     the effort at the targets that touch it
    streak           ln((1 + finds) / (1 + finds expected at the target's long-run rate))
    nearby streak    the same, over the targets that touch it
"""

import copy

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym._support.geometry import neighbour_indices
from lizard_gym._support.jit import compiled, compiled_helper

TIME_SCALES = np.array([2.0, 6.0, 18.0, 54.0, 162.0])  # These are in rounds.
DEPLETION, DETERRENCE, DISPLACEMENT, STREAK, NEARBY_STREAK = range(5)
_N_KINDS = 5
COVARIATE_SHAPE = _N_KINDS, len(TIME_SCALES)

# The covariates are made from these decaying sums.
_DEPLETED, _EFFORT, _FINDS, _EXPECTED, _NEARBY_EFFORT, _NEARBY_FINDS, _NEARBY_EXPECTED = range(7)
_N_SUMS = 7
# The long-run rates come from totals that do not decay, with a row for each target and a last one for the park.
_TOTAL_FINDS, _TOTAL_SEARCH = range(2)
_PARK = -1

_REMOVED_FRACTION = 0.3  # A full search takes this much of a stock. The coefficient makes up for any other fraction.
_SEARCH_POWER = 0.7  # Search is this power of effort, as the hazard is under the prior.
_NEGLIGIBLE_AGE = 12  # After this many time scales, a sum counts as 0.
_RECENT_SCALE = 2  # `recent_effort` uses the time scale at this index.


class LaggedCovariates:
    """The lagged covariates of every target.

    A target's sums are decayed only when they next change, so a round costs nothing for those that it leaves alone.

    Args:
        n_targets: The number of targets, N.
        coordinates: A float array of shape (N, 2). With None, no target touches another.
    """

    def __init__(self, n_targets: int, coordinates: Array | None) -> None:
        if coordinates is None:
            self._neighbours = np.zeros((n_targets, 0), np.int64)
        else:
            self._neighbours = neighbour_indices(coordinates, n_targets).copy()
        self._sums = np.zeros((n_targets, _N_SUMS, len(TIME_SCALES)))
        self._as_of = np.full(n_targets, -np.inf)
        self._totals = np.zeros((n_targets + 1, 2))

    def add(self, target: Array, effort: Array, found: Array, when: Array) -> Array:
        """Add V visits in order of time, with NaN in `found` where the outcome is not known.

        Returns:
            A float32 array of shape (V, *COVARIATE_SHAPE): each visit's covariates, from earlier rounds alone.
        """
        visits = target.astype(np.int64), effort.astype(float), found.astype(float), when.astype(float)
        return _add_visits(self._sums, self._as_of, self._totals, self._neighbours, *visits)

    def for_planned_visits(self, target: Array, effort: Array, when: Array) -> Array:
        """Return what `add` would for visits with unknown outcomes, and change nothing."""
        return copy.deepcopy(self).add(target, effort, np.full(len(target), np.nan), when)

    def weighted_sum(self, weights: Array, now: int) -> Array:
        """Return each target's covariates in round `now`, summed with weights of `COVARIATE_SHAPE`, of shape (N,)."""
        if not weights.any():
            return np.zeros(len(self._sums))
        return _weighted_sum(self._sums, self._as_of, weights, float(now))

    def recent_effort(self, now: int) -> Array:
        """Return each target's effort, decayed to round `now` on a time scale of 18 rounds, of shape (N,)."""
        decay = np.exp(np.minimum(self._as_of - now, 0) / TIME_SCALES[_RECENT_SCALE])
        return self._sums[:, _EFFORT, _RECENT_SCALE] * decay


@compiled_helper
def _covariate(sums: Array, i: int, kind: int, scale: int, decay: float) -> float:
    if kind == DEPLETION:
        return np.log1p(-decay * sums[i, _DEPLETED, scale])
    if kind == DETERRENCE:
        return -decay * sums[i, _EFFORT, scale]
    if kind == DISPLACEMENT:
        return decay * sums[i, _NEARBY_EFFORT, scale]
    if kind == STREAK:
        return np.log((1 + decay * sums[i, _FINDS, scale]) / (1 + decay * sums[i, _EXPECTED, scale]))
    return np.log((1 + decay * sums[i, _NEARBY_FINDS, scale]) / (1 + decay * sums[i, _NEARBY_EXPECTED, scale]))


@compiled_helper
def _decay_sums(sums: Array, as_of: Array, i: int, now: float) -> None:
    if now > as_of[i]:
        for scale in range(len(TIME_SCALES)):
            decay = np.exp((as_of[i] - now) / TIME_SCALES[scale])
            for row in range(_N_SUMS):
                sums[i, row, scale] *= decay
        as_of[i] = now


@compiled
def _add_visits(
    sums: Array, as_of: Array, totals: Array, neighbours: Array, target: Array, effort: Array, found: Array, when: Array
) -> Array:
    covariates = np.empty((len(target), *COVARIATE_SHAPE), np.float32)
    round_start = 0
    for v in range(len(target)):
        _decay_sums(sums, as_of, target[v], when[v])
        for kind in range(_N_KINDS):
            for scale in range(len(TIME_SCALES)):
                covariates[v, kind, scale] = _covariate(sums, target[v], kind, scale, 1.0)
        # The visits of a round must not affect each other, so they enter the sums together at its end.
        if v + 1 == len(target) or when[v + 1] != when[v]:
            for u in range(round_start, v + 1):
                if not np.isnan(found[u]):
                    totals[_PARK, _TOTAL_FINDS] += found[u]
                    totals[_PARK, _TOTAL_SEARCH] += effort[u] ** _SEARCH_POWER
            for u in range(round_start, v + 1):
                _add_to_sums(sums, as_of, totals, neighbours, target[u], effort[u], found[u], when[u])
            round_start = v + 1
    return covariates


@compiled_helper
def _add_to_sums(
    sums: Array, as_of: Array, totals: Array, neighbours: Array, i: int, effort: float, found: float, now: float
) -> None:
    search = effort**_SEARCH_POWER
    finds = 0.0
    expected = 0.0
    if not np.isnan(found):
        # The target's long-run rate is shrunk towards the park's, by a prior that is worth one find.
        park_rate = (totals[_PARK, _TOTAL_FINDS] + 1) / (totals[_PARK, _TOTAL_SEARCH] + 1)
        expected = search * (totals[i, _TOTAL_FINDS] + 1) / (totals[i, _TOTAL_SEARCH] + 1 / park_rate)
        finds = found
        totals[i, _TOTAL_FINDS] += found
        totals[i, _TOTAL_SEARCH] += search
    for scale in range(len(TIME_SCALES)):
        sums[i, _DEPLETED, scale] += (1 - sums[i, _DEPLETED, scale]) * _REMOVED_FRACTION * min(search, 1.0)
        sums[i, _EFFORT, scale] += effort
        sums[i, _FINDS, scale] += finds
        sums[i, _EXPECTED, scale] += expected
    for n in range(neighbours.shape[1]):
        j = neighbours[i, n]
        if j < len(sums):  # Rows of neighbours are padded with N.
            _decay_sums(sums, as_of, j, now)
            for scale in range(len(TIME_SCALES)):
                sums[j, _NEARBY_EFFORT, scale] += effort
                sums[j, _NEARBY_FINDS, scale] += finds
                sums[j, _NEARBY_EXPECTED, scale] += expected


@compiled
def _weighted_sum(sums: Array, as_of: Array, weights: Array, now: float) -> Array:
    total = np.zeros(len(sums))
    for kind in range(_N_KINDS):
        for scale in range(len(TIME_SCALES)):
            if weights[kind, scale] == 0:
                continue
            for i in range(len(sums)):
                if now - as_of[i] < _NEGLIGIBLE_AGE * TIME_SCALES[scale]:
                    decay = np.exp(min(as_of[i] - now, 0.0) / TIME_SCALES[scale])
                    total[i] += weights[kind, scale] * _covariate(sums, i, kind, scale, decay)
    return total
