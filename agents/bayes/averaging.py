"""Bayesian model averaging between the mixed model of `model.py` and the dynamic Gaussian process of `dynamic_gp.py`.

After each round, the odds are multiplied by the ratio of the probabilities that the two models gave to what was found,
before they saw it. The mixed model tends to win where risk is steady or regular, as it
learns which features matter. The Gaussian process tends to win where risk changes quickly, as in most real records.
"""

import numpy as np
from scipy.special import expit

from lizard_gym._support.checks import Array
from lizard_gym.agents.bayes.dynamic_gp import DEFAULT_SETTINGS, MAX_TARGETS, DynamicGp, GpSettings
from lizard_gym.agents.bayes.inference.basis import feature_space
from lizard_gym.agents.bayes.model import AblationFlags, CurveModel
from lizard_gym.problem import Problem

# These are the prior log odds of the Gaussian process. The mixed model needs a record to estimate its variances from.
_LOG_ODDS_WITHOUT_HISTORY = 2.0
_LOG_ODDS_WITH_HISTORY = -3.0
# Below these log odds the Gaussian process is dropped for good, which saves its time (Occam's window).
_MIN_LOG_ODDS = -15.0
# Of a long backlog, such as years of history, only the latest visits are filtered. A round is split into batches.
_MAX_BACKLOG = 5000
_MAX_BATCH = 200


class ModelAverage:
    """The dynamic Gaussian process, with its posterior probability against the mixed model.

    Args:
        problem: The park as an agent may know it.
        flags: The parts of `bayes` that are switched on.
        settings: The constants of the Gaussian process.
    """

    def __init__(self, problem: Problem, flags: AblationFlags, settings: GpSettings = DEFAULT_SETTINGS) -> None:
        self.settings = settings
        self._gp: DynamicGp | None = None
        self._log_odds = _LOG_ODDS_WITH_HISTORY if problem.history else _LOG_ODDS_WITHOUT_HISTORY
        self._backlog: list[tuple[Array, ...]] = []
        self._gp_round: int | None = None
        if flags.averaging and flags.drift and problem.n_targets <= MAX_TARGETS:
            points = feature_space(problem) if flags.features else np.zeros((problem.n_targets, 0))
            self._gp = DynamicGp(points, problem.coordinates if flags.space else None, settings)
        history = problem.history
        if history:
            self.add(history.target, history.effort, history.detected, -1 if history.when is None else history.when)

    @property
    def gp_weight(self) -> float:
        """The posterior probability of the Gaussian process. It is 0 if that is not in use."""
        return 0.0 if self._gp is None else float(expit(self._log_odds))

    def add(self, target: Array, effort: Array, found: Array, when: Array | int) -> None:
        """Add visits, as arrays of shape (V,), with their rounds. Those of zero effort are ignored."""
        if self._gp is not None:
            visited = effort > 0
            rounds = np.broadcast_to(when, len(effort))
            self._backlog.append((target[visited], effort[visited], found[visited].astype(float), rounds[visited]))

    def gp_log_hazard(self, model: CurveModel, efforts: Array) -> tuple[Array, Array]:
        """Return the Gaussian process's mean and sd of η in the round `model.now`, each of shape (N, E)."""
        assert self._gp is not None
        if self._backlog:
            self._filter_backlog(self._gp, model)
        self._advance_to(self._gp, model.now)
        mean, sd = self._gp.log_hazard()
        eta = mean[:, None] + model.effort_offset(efforts)
        return eta, np.broadcast_to(sd[:, None], eta.shape)

    def log_hazard(self, model: CurveModel, efforts: Array) -> tuple[Array, Array]:
        """Return the mean and sd of η under the average of the two models, each of shape (N, E)."""
        mean, sd = model.log_hazard(efforts)
        weight = self.gp_weight
        if not weight:
            return mean, sd
        gp_mean, gp_sd = self.gp_log_hazard(model, efforts)
        variance = (1 - weight) * sd**2 + weight * gp_sd**2 + weight * (1 - weight) * (gp_mean - mean) ** 2
        return (1 - weight) * mean + weight * gp_mean, np.sqrt(variance)

    def compare(self, found: Array, mixed_probability: Array, gp_probability: Array) -> None:
        """Update the odds, given the outcomes of V visits and each model's predictions, all of shape (V,)."""
        self._log_odds += _log_likelihood(found, gp_probability) - _log_likelihood(found, mixed_probability)
        if self._log_odds < _MIN_LOG_ODDS:
            self._gp = None
            self._backlog = []

    def _filter_backlog(self, gp: DynamicGp, model: CurveModel) -> None:
        target, effort, found, when = map(np.concatenate, zip(*self._backlog, strict=True))
        self._backlog = []
        latest = np.argsort(when, kind="stable")[-_MAX_BACKLOG:]
        for past_round in np.unique(when[latest]).tolist():
            self._advance_to(gp, past_round)
            in_round = latest[when[latest] == past_round]
            for start in range(0, len(in_round), _MAX_BATCH):
                batch = in_round[start : start + _MAX_BATCH]
                gp.observe(target[batch], model.effort_offset(effort[batch]), found[batch])

    def _advance_to(self, gp: DynamicGp, new_round: int) -> None:
        if self._gp_round is not None and new_round > self._gp_round:
            gp.advance(new_round - self._gp_round)
        self._gp_round = new_round


def _log_likelihood(found: Array, probability: Array) -> float:
    of_outcome = np.where(found, probability, 1 - probability)
    return float(np.log(of_outcome.clip(1e-9)).sum())
