"""One probabilistic model of all the curves.

    chance(i, e) = 1 − exp(−e · exp(φ(e) · θ_i))        θ_i = X_i w + u_i

φ(e) are the effort terms. The weights w are shared through the target terms X_i, and u_i are the target's
own effects, heavy-tailed in height. The posterior is a Gaussian variational one. The own effects are
integrated out target by target, so a sweep is linear in the number of targets.
"""

import numpy as np
from scipy.linalg import lapack

from lizard_gym._support.checks import Array
from lizard_gym.agents.bayes import loops
from lizard_gym.agents.bayes.prior import OWN, OWN_SHAPE, Prior
from lizard_gym.agents.bayes.terms import SPANS, effort_terms, target_terms
from lizard_gym.problem import Problem

_RAMPS = len(SPANS)
_TAIL_DEGREES = 10  # of Student's t
_COLD_SWEEPS = 40
_RESOLUTION = 10**6  # efforts that agree to six decimals share a row


class CurveModel:
    def __init__(self, problem: Problem) -> None:
        design, n_targets = target_terms(problem), problem.n_targets
        self._prior = Prior(design, problem.distances is not None)
        self._height = np.column_stack([np.ones(n_targets), design.height])
        self._shape = np.column_stack([np.ones(n_targets), design.shape])
        self._shape_pairs = _outer_rows(self._shape, self._shape)
        self._tails = np.ones(n_targets)
        self._mean, self._covariance = np.zeros((n_targets, 1 + _RAMPS)), np.zeros((n_targets, 1 + _RAMPS, 1 + _RAMPS))
        self._mean[:, 0] = self._prior.mean[0]
        self._rows = np.empty((0, loops.TERMS + 1 + _RAMPS))
        self._row_of: dict[int, int] = {}
        self._waiting: list[tuple[Array, Array, Array]] = []
        history = problem.history
        self.add(*((history.target, history.effort, history.detected) if history else np.zeros((3, 0), dtype=int)))

    @property
    def is_stale(self) -> bool:
        return bool(self._waiting)

    def add(self, target: Array, effort: Array, found: Array) -> None:
        """Visits, at their exact efforts. They count from the next `fit`."""
        made = effort > 0
        self._waiting.append((target[made], effort[made], found[made]))

    def fit(self) -> None:
        """One sweep follows a trickle of visits; a first fit or a flood gets many."""
        if self.is_stale:
            known = self._rows[:, loops.VISITS].sum()
            new = self._take_in_visits()
            for _ in range(_COLD_SWEEPS if new >= known else 1 + int(4 * new / known)):
                self._sweep()

    def log_hazard(self, efforts: Array) -> tuple[Array, Array]:
        """Its posterior mean and standard deviation, [N, len(efforts)]."""
        terms = effort_terms(efforts)
        variance = self._covariance.reshape(len(self._mean), -1) @ _outer_rows(terms, terms).T
        return self._mean @ terms.T + np.log(efforts), np.sqrt(variance.clip(0))

    def _take_in_visits(self) -> int:
        target, effort, found = (np.concatenate(part) for part in zip(*self._waiting, strict=True))
        self._waiting = []
        keys = target * (2 * _RESOLUTION) + np.rint(effort * _RESOLUTION).clip(1).astype(np.int64)
        rows = np.array([self._row_of.setdefault(key, len(self._row_of)) for key in keys.tolist()], dtype=int)
        is_new, old = rows >= len(self._rows), len(self._rows)
        fresh = np.zeros((len(self._row_of) - old, self._rows.shape[1]))
        at, effort = rows[is_new] - old, keys[is_new] % (2 * _RESOLUTION) / _RESOLUTION
        fresh[at, loops.TARGET], fresh[at, loops.LOG_EFFORT] = target[is_new], np.log(effort)
        fresh[at, loops.SPREAD], fresh[at, loops.TERMS :] = -1, effort_terms(effort)
        self._rows = np.vstack([self._rows, fresh])
        self._rows[:, loops.VISITS] += np.bincount(rows, minlength=len(self._rows))
        self._rows[:, loops.FINDS] += np.bincount(rows, found, minlength=len(self._rows))
        return len(rows)

    def _sweep(self) -> None:
        prior = self._prior
        own_variance = np.full(self._mean.shape, prior.variance[OWN_SHAPE])
        own_variance[:, 0] = prior.variance[OWN] * self._tails
        precision, linear = loops.evidence(self._rows, self._mean, self._covariance)
        loops.without_own_effects(precision, linear, own_variance)
        weight_precision = prior.precision()
        weights, covariance = self._shared_weights(precision, linear, weight_precision)
        self._spread_to_targets(weights, covariance)
        own, own_determined = loops.with_own_effects(precision, linear, own_variance, self._mean, self._covariance)

        shift, own_used = weights - prior.mean, own**2 / own_variance
        used = np.bincount(prior.part, shift * (weight_precision @ shift))
        determined = np.bincount(prior.part, 1 - (weight_precision * covariance).sum(axis=1))
        for totals, per_target in (used, own_used), (determined, own_determined):
            totals[OWN], totals[OWN_SHAPE] = per_target[:, 0].sum(), per_target[:, 1:].sum()
        prior.learn(used, determined)
        surprise = self._tails * (own_used[:, 0] + 1 - own_determined[:, 0])
        self._tails = (_TAIL_DEGREES + surprise) / (_TAIL_DEGREES + 1)

    def _shared_weights(self, precision: Array, linear: Array, prior_precision: Array) -> tuple[Array, Array]:
        """The posterior of w, from Σ Xᵢᵀ Hᵢ Xᵢ and Σ Xᵢᵀ hᵢ taken block by block (upper triangle only)."""
        height, shape = self._height, self._shape
        split, width = height.shape[1], shape.shape[1]
        total = prior_precision.copy()
        total[:split, :split] += height.T @ (precision[:, 0, :1] * height)
        total[:split, split:] += height.T @ _outer_rows(precision[:, 0, 1:], shape)
        pairs = precision[:, 1:, 1:].reshape(len(shape), -1).T @ self._shape_pairs
        total[split:, split:] += pairs.reshape(_RAMPS, _RAMPS, width, width).swapaxes(1, 2).reshape(_RAMPS * width, -1)
        pull = np.concatenate([linear[:, 0] @ height, (linear[:, 1:].T @ shape).ravel()])
        factor, failed = lapack.dpotrf(total.T, lower=1, overwrite_a=1)
        if failed:
            raise np.linalg.LinAlgError("the bayes model's precision is not positive definite")
        root = lapack.dtrtri(factor, lower=1, overwrite_c=1)[0]
        covariance = root.T @ root
        return covariance @ (pull + prior_precision @ self._prior.mean), covariance

    def _spread_to_targets(self, weights: Array, covariance: Array) -> None:
        """The mean and covariance of each Xᵢ w."""
        height, shape = self._height, self._shape
        split, width = height.shape[1], shape.shape[1]
        self._mean[:, 0] = height @ weights[:split]
        self._mean[:, 1:] = shape @ weights[split:].reshape(_RAMPS, width).T
        through = height @ covariance[:split]
        self._covariance[:, 0, 0] = np.einsum("nr,nr->n", through[:, :split], height)
        mixed = np.einsum("nks,ns->nk", through[:, split:].reshape(-1, _RAMPS, width), shape)
        self._covariance[:, 0, 1:] = self._covariance[:, 1:, 0] = mixed
        pairs = covariance[split:, split:].reshape(_RAMPS, width, _RAMPS, width).transpose(1, 3, 0, 2)
        self._covariance[:, 1:, 1:] = (self._shape_pairs @ pairs.reshape(width**2, -1)).reshape(-1, _RAMPS, _RAMPS)


def _outer_rows(left: Array, right: Array) -> Array:
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)
