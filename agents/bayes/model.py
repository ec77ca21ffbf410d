"""One probabilistic model of all the curves.

    chance(i, e, t) = 1 − exp(−e · exp(φ(e) · θ_i + g(t) + κ_i (d_i(t) + s_i(t))))      θ_i = X_i w + u_i

φ(e) are the effort terms. The weights w are shared through the target terms X_i, and u_i are the target's own effects,
heavy-tailed in height. g is the shift of the whole park, d_i the target's drift and s_i its season; each is left out
until the visits speak for it. κ_i, the sway, is smaller where risk is high, as a chance that is near its ceiling moves
less. The height in u_i, d_i and s_i are partly smooth over the map.

The posterior is a Gaussian variational one. The own effects are integrated out target by target, so a sweep is linear
in the number of targets.
"""

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym.agents.bayes import loops
from lizard_gym.agents.bayes.change import Change, learn_change
from lizard_gym.agents.bayes.nearby import Nearby, Smoothness
from lizard_gym.agents.bayes.prior import OWN, OWN_SHAPE, SHARED_SHAPE, Prior
from lizard_gym.agents.bayes.shared import SharedPart, outer_rows
from lizard_gym.agents.bayes.terms import COSINE, DRIFT, EFFORT_TERMS, SINE, TIMED_TERMS, effort_terms, target_terms
from lizard_gym.agents.bayes.visits import LINK_SPREAD, SPREAD, Visits
from lizard_gym.problem import Problem

_HEIGHT = 0
_TAIL_DEGREES = 10  # of Student's t
# A first fit, or a flood of visits, gets runs of this many sweeps, with a review of change and smoothness between them.
_COLD_SWEEPS = 16, 8, 6, 6, 4
_REVIEW_ROUNDS, _REVIEW_GROWTH = 20, 1 / 12  # later reviews come after this many rounds, or this share of the span
_FEWEST_BLOCKS = 3
# Weights on the shares of `Nearby`. What features leave unexplained may well be rough, and change seldom is.
_STEADY_SHARES, _MOVING_SHARES = np.array([0.6, 0.25, 0.1, 0.05]), np.array([0.05, 0.15, 0.3, 0.5])
_SLIGHT_SHARE = 0.05
_NEWS = 1.25  # smoothness is learned again once the visits have grown by this factor
_LEAST_SWAY = 0.4


class CurveModel:
    """`now` is the round that it speaks of. Visits without a round count as of round -1."""

    def __init__(self, problem: Problem) -> None:
        design, n_targets = target_terms(problem), problem.n_targets
        self.now, self.change = 0, Change()
        self._prior, self._shared = Prior(design, problem.distances is not None), SharedPart(design)
        self._nearby = None if problem.coordinates is None else Nearby(problem.coordinates)
        self._smoothness: dict[int, Smoothness] = {}
        self._visits_when_smoothed = 0
        self._tails, self._is_visited = np.ones(n_targets), np.zeros(n_targets, dtype=bool)
        self._sway = np.ones(n_targets)
        self._mean = np.zeros((n_targets, EFFORT_TERMS))
        self._covariance = np.zeros((n_targets, EFFORT_TERMS, EFFORT_TERMS))
        self._mean[:, _HEIGHT] = self._prior.mean[0]
        self._visits, self._next_review = Visits(n_targets), -np.inf
        self._fitted_for: int | None = None
        self._own_evidence = np.zeros(0), np.zeros(0)  # of the last sweep, by term: the pull and the precision
        self._waiting: list[tuple[Array, Array, Array, Array]] = []
        if history := problem.history:
            self.add(history.target, history.effort, history.detected, -1 if history.when is None else history.when)

    @property
    def is_stale(self) -> bool:
        return bool(self._waiting) or self._fitted_for != self.now

    @property
    def shape_variance(self) -> float:
        """How far the shape that all curves share strays from a power of effort, where 1 is as expected."""
        return float(self._prior.variance[SHARED_SHAPE])

    def add(self, target: Array, effort: Array, found: Array, when: Array | int) -> None:
        """Visits, at their exact efforts, which may be above 1. They count from the next `fit`."""
        made = effort > 0
        self._waiting.append((target[made], effort[made], found[made], np.broadcast_to(when, len(made))[made]))

    def forget(self, target: Array, effort: Array, found: Array) -> None:
        """Take back visits that were fitted, in a model that is never told their rounds."""
        self._visits.steady.add(np.zeros_like(target), target, effort, -np.ones(len(target)), -found)

    def fit(self, at_length: bool = False) -> None:
        """One sweep follows a trickle of visits; a first fit or a flood gets many, and `at_length` some."""
        if not self.is_stale:
            return
        known = self._visits.count
        if self._waiting:
            visits = [np.concatenate(part) for part in zip(*self._waiting, strict=True)]
            self._visits.add(*visits)
            self._is_visited[visits[0]], self._waiting = True, []
        new = self._visits.count - known
        runs = [1 + int(4 * new / max(known, 1))]
        if self._fitted_for is None or new >= max(known, 1):
            runs = list(_COLD_SWEEPS)
        elif at_length or self.now >= self._next_review:
            runs = [*runs, *_COLD_SWEEPS[-2:]] if at_length else [*runs, 1]
        for index, sweeps in enumerate(runs):
            if index:
                self._review()
            for _ in range(sweeps):
                self._sweep()
        self._fitted_for = self.now

    def log_hazard(self, efforts: Array) -> tuple[Array, Array]:
        """Its posterior mean and standard deviation now, [N, len(efforts)]."""
        if self.change.is_steady:
            terms = effort_terms(efforts)
            variance = self._covariance.reshape(len(self._mean), -1) @ outer_rows(terms, terms).T
            return self._mean @ terms.T + np.log(efforts), np.sqrt(variance.clip(0))
        now, terms = np.array([self.now]), np.pad(effort_terms(efforts), ((0, 0), (0, TIMED_TERMS - EFFORT_TERMS)))
        moving = self._sway[:, None] * np.concatenate([np.zeros(EFFORT_TERMS), [1], self.change.season_at(now)[0]])
        through = np.einsum("nab,nb->na", self._covariance, moving)
        variance = self._covariance.reshape(len(self._mean), -1) @ outer_rows(terms, terms).T + 2 * through @ terms.T
        variance += (through * moving).sum(axis=1, keepdims=True) + self.change.park_doubt(now)
        shift = (self._mean * moving).sum(axis=1, keepdims=True) + self.change.park_shift(now)
        return self._mean @ terms.T + np.log(efforts) + shift, np.sqrt(variance.clip(0))

    def log_hazard_of(self, target: Array, effort: Array, when: Array) -> tuple[Array, Array]:
        """The same for single visits, now or later."""
        terms, centre, variance = effort_terms(effort), np.log(effort), np.zeros(len(effort))
        if not self.change.is_steady:
            (times, index), motion, sway = np.unique(when, return_inverse=True), self.change.local, self._sway[target]
            kept = np.exp(-(times - self.now) / motion.drift_rounds)
            moving = np.column_stack([kept, self.change.season_at(times)])[index]
            terms = np.hstack([terms, sway[:, None] * moving])
            centre += self.change.park_shift(times)[index]
            variance += self.change.park_doubt(times)[index] + sway**2 * motion.drift_variance * (1 - kept[index] ** 2)
        variance += np.einsum("va,vab,vb->v", terms, self._covariance[target], terms)
        return centre + (terms * self._mean[target]).sum(axis=1), np.sqrt(variance.clip(0))

    def _review(self) -> None:
        """Learn again how risk changes, and how smooth it is over the map."""
        self._next_review = self.now + max(_REVIEW_ROUNDS, _REVIEW_GROWTH * self._visits.span)
        self._learn_smoothness()
        if self._visits.span < _FEWEST_BLOCKS * self._visits.block_length:
            return
        self._sway = np.exp(-np.exp(np.minimum(self._mean[:, _HEIGHT], 5))).clip(_LEAST_SWAY)
        rows, before = self._visits.timed_table(), self.change
        times = self._visits.block_times()
        self.change = learn_change(
            before, rows, self._mean, self._covariance, self._sway, times, self._visits.block_length
        )
        if self.change.is_steady != before.is_steady:
            size = EFFORT_TERMS if self.change.is_steady else TIMED_TERMS
            self._mean = np.pad(self._mean, ((0, 0), (0, TIMED_TERMS)))[:, :size].copy()
            self._covariance = np.pad(self._covariance, ((0, 0), *[(0, TIMED_TERMS)] * 2))[:, :size, :size].copy()
            rows[:, [SPREAD, LINK_SPREAD]] = -1
            self._visits.steady.table[:, SPREAD] = -1

    def _learn_smoothness(self) -> None:
        if self._nearby is None or not self._visits.count:
            return
        self._nearby.note_visited(self._is_visited)
        pull, precision = self._own_evidence
        variances = self._smooth_variances()
        if (
            self._smoothness.keys() == variances.keys()
            and self._visits_when_smoothed < self._visits.count < _NEWS * self._visits_when_smoothed
        ):
            return
        self._smoothness, self._visits_when_smoothed = {}, self._visits.count
        for term, variance in variances.items():
            if term == SINE:
                self._smoothness[SINE] = self._smoothness[COSINE]
            else:
                prior = _STEADY_SHARES if term == _HEIGHT else _MOVING_SHARES
                self._smoothness[term] = self._nearby.learn(variance, pull[term], precision[term], prior)

    def _smooth_variances(self) -> dict[int, float]:
        motion, variances = self.change.local, {_HEIGHT: float(self._prior.variance[OWN])}
        if motion.drifts:
            variances[DRIFT] = motion.drift_variance
        if motion.has_seasons:
            variances[COSINE] = variances[SINE] = motion.season_variance
        return variances

    def _evidence(self) -> tuple[Array, Array]:
        if self.change.is_steady:
            return loops.evidence(self._visits.steady.table, self._mean, self._covariance)
        rows, times = self._visits.timed_table(), self._visits.block_times()
        blocks = np.column_stack([times, self.change.season_at(times), self.change.park_shift(times)])
        return loops.timed_evidence(
            rows, self._mean, self._covariance, self._sway, blocks, float(self.now), *self.change.local[:2]
        )

    def _own_variance(self) -> Array:
        variance, motion = self._prior.variance, self.change.local
        own = np.full(self._mean.shape, variance[OWN_SHAPE])
        smooth = self._smoothness[_HEIGHT].share if _HEIGHT in self._smoothness else 0.0
        own[:, _HEIGHT] = variance[OWN] * (smooth + (1 - smooth) * self._tails)
        if not self.change.is_steady:
            own[:, DRIFT], own[:, COSINE:] = motion.drift_variance, motion.season_variance
        return own

    def _sweep(self) -> None:
        prior, own_variance = self._prior, self._own_variance()
        evidence = self._evidence()
        precision, linear = (part.copy() for part in evidence)
        loops.without_own_effects(precision, linear, own_variance)
        weight_precision = prior.precision()
        weights, covariance = self._shared.posterior(precision, linear, weight_precision, prior.mean)
        self._mean[:], self._covariance[:] = 0, 0
        steady = np.s_[:EFFORT_TERMS]
        self._shared.spread(weights, covariance, self._mean[:, steady], self._covariance[:, steady, steady])
        if self._nearby is not None and self._borrow_from_neighbours(precision, linear, own_variance):
            precision, linear = evidence
            loops.without_own_effects(precision, linear, own_variance)
        own, own_determined = loops.with_own_effects(precision, linear, own_variance, self._mean, self._covariance)

        shift, own_used = weights - prior.mean, own**2 / own_variance
        used = np.bincount(prior.part, shift * (weight_precision @ shift))
        determined = np.bincount(prior.part, 1 - (weight_precision * covariance).sum(axis=1))
        for totals, per_target in (used, own_used), (determined, own_determined):
            totals[OWN], totals[OWN_SHAPE] = per_target[:, 0].sum(), per_target[:, 1:EFFORT_TERMS].sum()
        prior.learn(used, determined)
        surprise = self._tails * (own_used[:, 0] + 1 - own_determined[:, 0])
        self._tails = (_TAIL_DEGREES + surprise) / (_TAIL_DEGREES + 1)

    def _borrow_from_neighbours(self, precision: Array, linear: Array, own_variance: Array) -> bool:
        """Move each target's prior towards its neighbours' own effects, and narrow it. Returns whether any moved."""
        assert self._nearby is not None
        pull = linear - np.einsum("nab,nb->na", precision, self._mean)
        self._own_evidence = pull.T.copy(), np.einsum("naa->an", precision).copy()
        moved = False
        for term, variance in self._smooth_variances().items():
            if term in self._smoothness and self._smoothness[term].share > _SLIGHT_SHARE:
                mean, explained = self._nearby.krige(
                    self._smoothness[term], variance, *(part[term] for part in self._own_evidence)
                )
                self._mean[:, term] += mean
                own_variance[:, term] -= explained
                moved = True
        return moved
