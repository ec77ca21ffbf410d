"""One model of all the curves: a generalised linear mixed model with the complementary log-log link.

    chance = 1 − exp(−exp(η))        η_i(e, t) = log e + φ(e) · θ_i + g(t) + κ_i (d_i(t) + s_i(t)) + c_i(t)
    θ_i    = X_i w + u_i

η is the log hazard at effort e in round t. The fixed effects w are shared through the features, and u_i are the
target's random effects. g is the whole park's shift, d_i the target's drift and s_i its season, with the loading κ_i.
c_i is the carry-over from recent visits.
The posterior is a Gaussian variational one, and an iteration is linear in the number of targets.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym.agents.bayes import basis, effects, sites
from lizard_gym.agents.bayes.basis import COSINE, DRIFT, EFFORT_TERMS, HEIGHT, SINE, TIMED_TERMS
from lizard_gym.agents.bayes.carryover import CarryOver, score_and_information, select_carry_over
from lizard_gym.agents.bayes.dynamics import Dynamics, select_dynamics
from lizard_gym.agents.bayes.kriging import Kriging, Variogram
from lizard_gym.agents.bayes.parts import ALL_PARTS, Parts
from lizard_gym.agents.bayes.prior import RANDOM_HEIGHT, RANDOM_SHAPE, Prior
from lizard_gym.agents.bayes.residuals import NONE, working_residuals
from lizard_gym.agents.bayes.traces import SHAPE, Traces
from lizard_gym.agents.bayes.visits import BACK_VARIANCE, ETA_MEAN, ETA_VARIANCE, LOG_EFFORT, OFFSET, Visits
from lizard_gym.problem import Problem

_NU = 10  # the degrees of freedom of the heights' Student t
_LEAST_KAPPA = 0.4
_FEWEST_BLOCKS = 3  # before any dynamics are considered
# These were chosen for speed. A cold start gets runs of this many iterations, with model selection between them.
_COLD_START = 16, 8, 6, 6, 4
_SELECTION_ROUNDS, _SELECTION_GROWTH = 20, 1 / 12  # later it comes after this many rounds, or this share of the span
_VARIOGRAM_GROWTH = 1.25  # variograms are fitted again once the visits have grown by this factor
_CARRY_OVER_GROWTH = 1.15  # likewise
_SETTLED, _MOST_MORE = 0.1, 10  # after a surprise, a run goes on until the heights move less than this on average
_SLIGHT_SHARE = 0.05  # a smaller spatial share is not kriged


class Log(NamedTuple):
    """Single visits."""

    target: Array
    effort: Array
    found: Array
    when: Array
    covariates: Array  # of the carry-over

    @classmethod
    def joined(cls, parts: list["Log"]) -> "Log":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class CurveModel:
    """`now` is the round that it speaks of. Visits without a round count as of round -1."""

    def __init__(self, problem: Problem, parts: Parts = ALL_PARTS) -> None:
        if not parts.features:
            problem = replace(problem, features=None, distances=None)
        (additive, kernel), n_targets = basis.target_basis(problem), problem.n_targets
        self.now, self.dynamics, self._parts = 0, Dynamics(), parts
        self.prior = Prior(additive.shape[1], kernel.shape[1], problem.distances is not None, parts.shape)
        self._x = np.column_stack([np.ones(n_targets), additive, kernel])
        self._lambda, self._kappa, self._is_visited = np.ones(n_targets), np.ones(n_targets), np.zeros(n_targets, bool)
        self._mean = np.zeros((n_targets, EFFORT_TERMS))  # of θ_i, and then of d_i(now) and s_i's a and b
        self._covariance = np.zeros((n_targets, EFFORT_TERMS, EFFORT_TERMS))
        self._mean[:, HEIGHT] = self.prior.mean[0]
        self._kriging = None if problem.coordinates is None or not parts.space else Kriging(problem.coordinates)
        self._variograms: dict[int, Variogram] = {}  # by coefficient
        self._residuals = np.zeros((2, 0, 0))  # for kriging: the residual and its precision, by coefficient and target
        self._visits, self._visits_at_variograms, self._next_selection = Visits(n_targets), 0, -np.inf
        self._fitted_for: int | None = None
        self.carry_over, self._traces = CarryOver(), Traces(n_targets, problem.coordinates if parts.space else None)
        self._visits_at_carry_over = 0
        self._untraced: list[tuple[Array, ...]] = []
        self._waiting: list[Log] = []
        self._fitted: list[Log] = []
        if history := problem.history:
            self.add(history.target, history.effort, history.detected, history.when)

    @property
    def is_stale(self) -> bool:
        return bool(self._waiting or self._untraced) or self._fitted_for != self.now

    def add(self, target: Array, effort: Array, found: Array, when: Array | int | None) -> None:
        """Visits, at their exact efforts, which may be above 1. They count from the next `fit`."""
        rounds, made = np.full(len(effort), -1 if when is None else when), np.flatnonzero(effort > 0)
        made = made[np.argsort(rounds[made], kind="stable")]
        visits = target[made], effort[made], found[made].astype(float), rounds[made]
        if when is None:
            self._waiting.append(Log(*visits, np.zeros((len(made), *SHAPE), np.float32)))
        else:
            self._untraced.append(visits)

    @property
    def traces(self) -> Traces:
        self._trace()
        return self._traces

    def _trace(self) -> None:
        """Put off until it is needed, which is seldom where nothing carries over."""
        if self._untraced:
            target, effort, found, when = map(np.concatenate, zip(*self._untraced, strict=True))
            self._waiting.append(Log(target, effort, found, when, self._traces.add(target, effort, found, when)))
            self._untraced = []

    def forget(self, target: Array, effort: Array, found: Array) -> None:
        """Take back visits that were fitted, in a model that is never told their rounds."""
        self._visits.steady.add(
            np.zeros_like(target), target, effort, -np.ones(len(target)), -found, -np.ones(len(target))
        )

    def fit(self, at_length: bool = False) -> None:
        """One iteration follows a few new visits. A first fit or a doubling starts cold, and `at_length` is between."""
        if not self.is_stale:
            return
        known = self._visits.count
        self._trace()
        if self._waiting:
            self._fitted.append(new := Log.joined(self._waiting))
            self._visits.add(*new[:-1], np.exp(self.carry_over.of(new.covariates)))
            self._is_visited[new.target], self._waiting = True, []
        growth = (self._visits.count - known) / max(known, 1)
        runs = [1 + int(4 * growth)]
        if self._fitted_for is None or growth >= 1:
            runs = list(_COLD_START)
        elif at_length or self.now >= self._next_selection:
            runs += _COLD_START[-2:] if at_length else [1]
        # Targets that were never visited tell nothing, so only the last iteration needs them.
        visited = np.flatnonzero(self._is_visited) if self._is_visited.mean() < 0.5 else slice(None)
        for index, iterations in enumerate(runs):
            if index:
                self._next_selection = self.now + max(_SELECTION_ROUNDS, _SELECTION_GROWTH * self._visits.span)
                self._fit_variograms()
                self._select_carry_over()
                self._select_dynamics()
            for done in range(1, iterations + _MOST_MORE):
                is_last = index == len(runs) - 1 and done >= iterations
                if self._iterate(slice(None) if is_last else visited) < _SETTLED and done >= iterations:
                    break
        self._fitted_for = self.now

    def log_hazard(self, efforts: Array) -> tuple[Array, Array]:
        """The posterior mean and standard deviation of η now, [N, len(efforts)]."""
        mean, sd = self.usual_log_hazard(efforts)
        return mean + self.carried_over()[:, None], sd

    def usual_log_hazard(self, efforts: Array) -> tuple[Array, Array]:
        """The same without the carry-over."""
        phi = np.zeros((len(efforts), self._mean.shape[1]))
        phi[:, :EFFORT_TERMS] = basis.effort_basis(efforts)
        pairs = (phi[:, :, None] * phi[:, None, :]).reshape(len(phi), -1)
        mean, variance = self._mean @ phi.T + np.log(efforts), self._covariance.reshape(len(self._mean), -1) @ pairs.T
        if not (dynamics := self.dynamics).is_steady:
            now = np.array([self.now])
            loadings = np.outer(self._kappa, [*np.zeros(EFFORT_TERMS), 1, *dynamics.season_at(now)[0]])
            cross = np.einsum("nab,nb->na", self._covariance, loadings)
            variance += 2 * cross @ phi.T + (cross * loadings).sum(axis=1)[:, None] + dynamics.g_variance(now)
            mean += (self._mean * loadings).sum(axis=1)[:, None] + dynamics.g_mean(now)
        return mean, np.sqrt(variance.clip(0))

    def carried_over(self) -> Array:
        """[N]: c_i(now)."""
        return self.traces.weighed(self.carry_over.beta, self.now)

    def stock(self) -> Array:
        """[N]: the share of each target's snares that searches have left."""
        return np.exp(self.traces.weighed(self.carry_over.depletion, self.now))

    def log_hazard_of(self, target: Array, effort: Array, when: Array) -> tuple[Array, Array]:
        """As `log_hazard`, for single visits that are made now or later. Each feels the effort of those before it."""
        terms, mean, variance = basis.effort_basis(effort), np.log(effort), np.zeros(len(effort))
        if not self.carry_over.is_absent:
            order = np.argsort(when, kind="stable")
            mean[order] += self.carry_over.of(self.traces.foreseen(target[order], effort[order], when[order]))
        if not (dynamics := self.dynamics).is_steady:
            (times, index), kappa = np.unique(when, return_inverse=True), self._kappa[target]
            rho = np.exp(-(when - self.now) / dynamics.local.tau)
            terms = np.hstack([terms, kappa[:, None] * np.column_stack([rho, dynamics.season_at(when)])])
            mean += dynamics.g_mean(times)[index]
            variance += dynamics.g_variance(times)[index] + kappa**2 * dynamics.local.drift_variance * (1 - rho**2)
        variance += np.einsum("va,vab,vb->v", terms, self._covariance[target], terms)
        return mean + (terms * self._mean[target]).sum(axis=1), np.sqrt(variance.clip(0))

    def _iterate(self, targets: Array | slice) -> float:
        """Returns how far their heights moved, on average."""
        d, x, sites_on_theta = self._random_variance()[targets], self._x[targets], [s[targets] for s in self._sites()]
        precision, information = (part.copy() for part in sites_on_theta)
        effects.marginalise_random_effects(precision, information, d)
        w, w_covariance = effects.fixed_effects(x, precision, information, self.prior)
        mean, covariance = effects.project(x, w, w_covariance, self._mean.shape[1])
        if self._krige(targets, precision, information, mean, d):
            precision, information = sites_on_theta
            effects.marginalise_random_effects(precision, information, d)
        u, gamma = effects.add_random_effects(precision, information, d, mean, covariance)
        norm, moved = u**2 / d, np.abs(mean[:, HEIGHT] - self._mean[targets, HEIGHT]).sum() / max(len(mean), 1)
        if self._parts.empirical_bayes:
            self.prior.update_variances(w, w_covariance, norm[:, :EFFORT_TERMS], gamma[:, :EFFORT_TERMS])
        self._mean[targets], self._covariance[targets] = mean, covariance
        self._lambda[targets] = (_NU + self._lambda[targets] * (norm[:, HEIGHT] + 1 - gamma[:, HEIGHT])) / (_NU + 1)
        return float(moved)

    def _sites(self) -> tuple[Array, Array]:
        if (dynamics := self.dynamics).is_steady:
            return sites.steady_sites(self._visits.steady.table, self._mean, self._covariance)
        rows, times = self._visits.timed_table(), self._visits.block_times()
        blocks = np.column_stack([times, dynamics.season_at(times), dynamics.g_mean(times)])
        drift = float(self.now), dynamics.local.drift_variance, dynamics.local.tau
        return sites.timed_sites(rows, self._mean, self._covariance, self._kappa, blocks, *drift)

    def _random_variance(self) -> Array:
        """D_i. Only the part of a height that is not spatial is heavy-tailed."""
        variance = np.full(self._mean.shape, self.prior.variance[RANDOM_SHAPE])
        spatial = self._variograms[HEIGHT].share if self._variograms else 0.0
        variance[:, HEIGHT] = self.prior.variance[RANDOM_HEIGHT] * (spatial + (1 - spatial) * self._lambda)
        if not self.dynamics.is_steady:
            variance[:, DRIFT], _, variance[:, COSINE:] = self.dynamics.local
        return variance

    def _spatial_variances(self) -> dict[int, float]:
        """Of the coefficients that neighbours may share."""
        drift, _, season = self.dynamics.local
        variances = {HEIGHT: float(self.prior.variance[RANDOM_HEIGHT]), DRIFT: drift, COSINE: season, SINE: season}
        return {term: variance for term, variance in variances.items() if term == HEIGHT or variance > NONE}

    def _krige(self, targets: Array | slice, precision: Array, information: Array, mean: Array, d: Array) -> bool:
        """Move each target's prior towards its neighbours' random effects, and narrow it. Returns whether any moved."""
        if self._kriging is None:
            return False
        self._residuals, moved = np.zeros((2, *self._mean.T.shape)), False
        self._residuals[0][:, targets] = (information - np.einsum("nab,nb->na", precision, mean)).T
        self._residuals[1][:, targets] = np.einsum("naa->an", precision)
        for term, variance in self._spatial_variances().items():
            if term in self._variograms and (variogram := self._variograms[term]).share > _SLIGHT_SHARE:
                r, r_precision = self._residuals[:, term]
                shift, explained = self._kriging.predict(variogram, variance, r, r_precision, targets)
                mean[:, term] += shift
                d[:, term] -= explained
                moved = True
        return moved

    def _fit_variograms(self) -> None:
        if self._kriging is None or not self._visits.count:
            return
        self._kriging.note_visited(self._is_visited)
        variances, before = self._spatial_variances(), self._visits_at_variograms
        if self._variograms.keys() == variances.keys() and before < self._visits.count < _VARIOGRAM_GROWTH * before:
            return
        fit, self._visits_at_variograms = self._kriging.fit, self._visits.count
        self._variograms = {k: fit(variance, *self._residuals[:, k]) for k, variance in variances.items() if k != SINE}
        if SINE in variances:
            self._variograms[SINE] = self._variograms[COSINE]

    def _select_carry_over(self) -> None:
        if self._visits.span < 2 or not (self._parts.streaks or self._parts.patrols):
            return
        if self._visits_at_carry_over < self._visits.count < _CARRY_OVER_GROWTH * self._visits_at_carry_over:
            return
        self._visits_at_carry_over = self._visits.count
        self._fitted = [log := Log.joined(self._fitted)]
        self._visits.timed_table()
        tables = self._visits.steady, self._visits.timed
        blocks = 0 * log.when, self._visits.block_of(log.when)
        rows = [table.rows_of(block, log.target, log.effort) for table, block in zip(tables, blocks, strict=True)]
        used = int(not self.dynamics.is_steady)
        table, at = tables[used].table, rows[used]
        eta = (table[:, ETA_MEAN] - table[:, OFFSET] + table[:, LOG_EFFORT])[at] + self.carry_over.of(log.covariates)
        derivatives = sites.derivatives_by_visit(eta, table[at, ETA_VARIANCE], log.found)
        evidence = score_and_information(log.covariates, log.target, *derivatives, self._random_variance()[:, HEIGHT])
        self.carry_over = select_carry_over(self.carry_over, *evidence, self._parts)
        exposure = np.exp(self.carry_over.of(log.covariates))
        for counts, own_rows in zip(tables, rows, strict=True):
            counts.expose(own_rows, exposure)

    def _select_dynamics(self) -> None:
        if self._visits.span < _FEWEST_BLOCKS * self._visits.block_length:
            return
        self._kappa = np.exp(-np.exp(np.minimum(self._mean[:, HEIGHT], 5))).clip(_LEAST_KAPPA)
        rows, times, before = self._visits.timed_table(), self._visits.block_times(), self.dynamics
        residuals = working_residuals(rows, self._mean, self._covariance, before.g_mean(times), not before.is_steady)
        self.dynamics = select_dynamics(before, residuals, self._kappa, times, self._visits.block_length, self._parts)
        if self.dynamics.is_steady != before.is_steady:
            size = EFFORT_TERMS if self.dynamics.is_steady else TIMED_TERMS
            self._mean = np.pad(self._mean, ((0, 0), (0, TIMED_TERMS)))[:, :size].copy()
            self._covariance = np.pad(self._covariance, ((0, 0), *[(0, TIMED_TERMS)] * 2))[:, :size, :size].copy()
            rows[:, [ETA_VARIANCE, BACK_VARIANCE]] = self._visits.steady.table[:, ETA_VARIANCE] = -1
