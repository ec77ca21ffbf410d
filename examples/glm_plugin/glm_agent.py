"""A rival from another library: the Bayesian logistic regression of `bayesianbandits`, with upper confidence bounds."""

from statistics import NormalDist

import numpy as np
from bayesianbandits import BayesianGLM, LaplaceApproximator
from numpy.typing import ArrayLike

from lizard_gym import Problem
from lizard_gym.agents import Agent

_EMBEDDING = 4  # coordinates that stand for a distance matrix


class GlmUcb(Agent):
    """The library's model on features, their squares, effort and a term for each target.

    Its UCB policy picks one arm by a sampled quantile. A plan needs every arm's bound, so this works the same quantile
    out from the posterior, and the oracle chooses.

    Args:
        problem: The park as an agent may know it.
        seed: Fixes the tie-breaks.
        quantile: Of the posterior, for the bound.
        features: The prior standard deviation of the weight on a standardised feature.
        targets: That of a target's own term.
        every: How many rounds go into each update.
    """

    def __init__(
        self,
        problem: Problem,
        seed: int | None = None,
        quantile: float = 0.68,
        features: float = 1.0,
        targets: float = 1.0,
        every: int = 4,
    ) -> None:
        super().__init__(problem, seed)
        self._z, self._every = NormalDist().inv_cdf(quantile), every
        self._model = BayesianGLM(link="logit", approximator=LaplaceApproximator(n_iter=50))
        self._of_target = np.hstack([features * _contexts(problem), targets * np.eye(problem.n_targets)])
        self._waiting: list[tuple[np.ndarray, np.ndarray]] = []
        self._bounds = np.outer(np.ones(problem.n_targets), self.levels)
        if history := problem.history:
            self._note(history.target, history.effort, history.detected)

    def scores(self) -> np.ndarray:
        if self.round % self._every == 0 and self._waiting:
            self._model.partial_fit(*map(np.concatenate, zip(*self._waiting, strict=True)))
            self._waiting, self._bounds[:, 1:] = [], self._upper_bounds()
        return self._bounds.copy()

    def update(self, effort: ArrayLike, detections: ArrayLike) -> None:
        super().update(effort, detections)
        self._note(np.arange(self.problem.n_targets), np.asarray(effort), np.asarray(detections))

    def _note(self, target: np.ndarray, effort: np.ndarray, found: np.ndarray) -> None:
        if (made := effort > 0).any():
            self._waiting.append((np.hstack([self._of_target[target[made]], _of_effort(effort[made])]), found[made]))

    def _upper_bounds(self) -> np.ndarray:
        split, of_effort = self._of_target.shape[1], _of_effort(self.levels[1:])
        root, weights = np.linalg.cholesky(self._model.cov_.covariance), self._model.coef_
        mean = (self._of_target @ weights[:split])[:, None] + of_effort @ weights[split:]
        by_target, by_effort = self._of_target @ root[:split], of_effort @ root[split:]
        variance = (by_target**2).sum(axis=1)[:, None] + (by_effort**2).sum(axis=1) + 2 * by_target @ by_effort.T
        return 1 / (1 + np.exp(-mean - self._z * np.sqrt(variance.clip(0))))


def _of_effort(effort: np.ndarray) -> np.ndarray:
    """With the intercept, and a wide prior on each."""
    return 3 * np.column_stack([np.ones(len(effort)), np.log(effort), effort - 1])


def _contexts(problem: Problem) -> np.ndarray:
    columns = np.zeros((problem.n_targets, 0)) if problem.features is None else problem.features
    if problem.distances is not None:
        columns = np.linalg.svd(problem.distances - problem.distances.mean(axis=0))[0][:, :_EMBEDDING]
    varying = columns[:, np.ptp(columns, axis=0) > 0]
    standard = (varying - varying.mean(axis=0)) / varying.std(axis=0)
    return np.hstack([standard, (standard**2 - 1) / 2])
