"""The Bayesian agent, which averages two models and plays the upper confidence bounds of `scores.py`."""

import copy

import numpy as np
from numpy.typing import ArrayLike

from lizard_gym._support.checks import Array, check_bool, check_positive
from lizard_gym.agents.base import Agent
from lizard_gym.agents.bayes.averaging import ModelAverage
from lizard_gym.agents.bayes.model import AblationFlags, CurveModel
from lizard_gym.agents.bayes.probabilities import interval_curves, mean_curves, probability_moments
from lizard_gym.agents.bayes.scores import Scores
from lizard_gym.problem import Problem

# Refits are skipped for speed, where one round adds little to what is known: late in an episode, or in a large park.
_ROUNDS_PER_SKIPPED_REFIT = 25
_TARGETS_PER_SKIPPED_REFIT = 5000
_MAX_SKIPPED_IF_STATIONARY = 25
_MAX_SKIPPED_IF_CHANGING = 6
# What the history says of the effort curve is questioned in this round, and whenever the rounds have doubled since.
_FIRST_HISTORY_REVIEW = 50


class Bayes(Agent):
    """An upper-confidence-bound agent on Bayesian models of all the targets. It has nothing to tune.

    A mixed model learns how far to trust features and neighbours, how risk changes, and what patrols do to later finds.
    An arm is a target at a level of effort. With the posterior mean and sd of its detection probability::

        score = mean + z · sd
        z     = optimism · 1.25 · ln(1 + rounds left / 15) · (sd² / (mean (1 − mean)))^0.2 · (1 − q / 2)

    Here q is the posterior probability that patrols lower later finds. So the agent explores more where one visit
    teaches much, and less as the horizon nears. Where patrols deplete a target, the score falls with its stock.

    In a park of up to 500 targets, a dynamic Gaussian process scores each arm too, with z = optimism · 0.4. The two
    scores are averaged, with weights that follow how well each model has predicted. If the problem has counts, both
    are multiplied by the expected size of a find.

    The switches are for ablations.

    Args:
        problem: The park as an agent may know it, with N targets and J levels of effort.
        seed: The seed of all of the agent's randomness.
        features: Whether to learn from features and distances.
        space: Whether to learn from neighbours on the map.
        shape: Whether to learn how detection probability rises with effort. If not, the prior's curve is kept.
        drift: Whether to allow for risk that drifts.
        seasons: Whether to allow for seasons.
        empirical_bayes: Whether to learn the prior's variances, such as how far to trust features.
        streaks: Whether to learn if recent finds, at a target or next to it, predict more.
        patrols: Whether to learn what recent effort does to the finds, and plan for the long run.
        optimism: A factor on z. With 0 or False the agent does not explore.
        averaging: Whether to use the dynamic Gaussian process. It also needs `drift`.

    Raises:
        ValueError: If a switch is not a bool, or `optimism` is negative.

    Example:
        Target 0 had finds on 15 of 20 past visits, and target 1 on none.

        >>> from lizard_gym import History, Problem
        >>> from lizard_gym.agents.bayes import Bayes
        >>> history = History([0] * 20 + [1] * 20, [1] * 40, [1] * 15 + [0] * 25)
        >>> agent = Bayes(Problem(n_targets=2, budget=1, levels=[0, 1], horizon=10, history=history), seed=0)
        >>> agent.estimate().round(1).tolist()
        [[0.0, 0.7], [0.0, 0.0]]
        >>> agent.act().tolist()
        [1.0, 0.0]
    """

    uses_counts = True

    def __init__(
        self,
        problem: Problem,
        seed: int | None = None,
        *,
        features: bool = True,
        space: bool = True,
        shape: bool = True,
        drift: bool = True,
        seasons: bool = True,
        empirical_bayes: bool = True,
        streaks: bool = True,
        patrols: bool = True,
        optimism: float = 1.0,
        averaging: bool = True,
    ) -> None:
        super().__init__(problem, seed)
        flags = AblationFlags(
            features=check_bool("features", features),
            space=check_bool("space", space),
            shape=check_bool("shape", shape),
            drift=check_bool("drift", drift),
            seasons=check_bool("seasons", seasons),
            empirical_bayes=check_bool("empirical_bayes", empirical_bayes),
            streaks=check_bool("streaks", streaks),
            patrols=check_bool("patrols", patrols),
            averaging=check_bool("averaging", averaging),
        )
        self._model = CurveModel(problem, flags)
        self._average = ModelAverage(problem, flags)
        self._optimism = float(optimism) if optimism in (False, True) else check_positive("optimism", optimism)
        self._next_fit = 0
        self._next_review = _FIRST_HISTORY_REVIEW
        self._gp_probability: Array | None = None  # This is the coming round's prediction, of shape (N, J − 1).

    def scores(self) -> Array:
        """Score every arm, after refitting the model if that is due.

        Returns:
            A float array of shape (N, J): an upper confidence bound on the detection probability, or the expected
            count, of each target at each level, adjusted for depletion. It is 0 at zero effort, and may exceed 1.
        """
        if self.round >= self._next_fit:
            if self.round >= self._next_review:
                self._model.forget_discouraging_history()
                self._next_review = 2 * self.round
            self._model.fit()
            self._next_fit = self.round + 1 + self._refits_to_skip()
            rounds_left = self.problem.horizon - self.round
            self._scores = Scores(self._model, self.levels, rounds_left, self._optimism)
        scores = self._scores.current()
        weight = self._average.gp_weight
        if not weight:
            return scores
        self._gp_probability, sd = probability_moments(*self._average.gp_log_hazard(self._model, self.levels[1:]))
        gp_scores = self._scores.of_dynamic_gp(self._gp_probability, sd, self._average.settings.exploration)
        return (1 - weight) * scores + weight * gp_scores

    def update(self, effort: ArrayLike, detections: ArrayLike) -> None:
        """Record a round, whoever chose its effort. The model takes it in at the next refit.

        Args:
            effort: A float array of shape (N,): the effort spent on each target, from 0 to 1.
            detections: An array of shape (N,): 1 for each target where something was found, and otherwise 0. If
                `problem.counts` is true, it is the number found.
        """
        super().update(effort, detections)
        effort = np.asarray(effort, dtype=float)
        counts = np.asarray(detections)
        targets = np.arange(len(effort))
        self._compare_predictions(effort, counts > 0)
        self._model.add(targets, effort, counts > 0, self._model.now, counts)
        self._average.add(targets, effort, counts > 0, self._model.now)
        self._model.now = self.round

    def estimate(self) -> Array:
        """Estimate each arm's detection probability in the coming round, from all rounds so far.

        Returns:
            A float array of shape (N, J): the posterior mean, made non-decreasing in effort.
        """
        _, eta, eta_sd = self._posterior()
        return mean_curves(eta, eta_sd)

    def uncertainty(self) -> Array:
        """Measure the uncertainty about each arm's detection probability.

        Returns:
            A float array of shape (N, J): the posterior standard deviation, which is 0 at zero effort.
        """
        _, eta, eta_sd = self._posterior()
        _, sd = probability_moments(eta, eta_sd)
        return np.pad(sd, ((0, 0), (1, 0)))

    def interval(self, coverage: float = 0.9) -> tuple[Array, Array]:
        """Give a central credible interval for each arm's detection probability.

        It is wider than the posterior's own where risk may be changing.

        Args:
            coverage: The probability that the interval should hold, such as 0.9.

        Returns:
            The lower and the upper ends, as two float arrays of shape (N, J).

        Raises:
            ValueError: If `coverage` is not strictly between 0 and 1.
        """
        if not 0 < coverage < 1:
            raise ValueError(f"coverage must lie between 0 and 1, not {coverage!r}")
        model, eta, eta_sd = self._posterior()
        return interval_curves(model, eta, eta_sd, coverage)

    def _refits_to_skip(self) -> int:
        for_rounds = self.round // _ROUNDS_PER_SKIPPED_REFIT
        for_targets = self.problem.n_targets // _TARGETS_PER_SKIPPED_REFIT
        limit = _MAX_SKIPPED_IF_STATIONARY if self._model.dynamics.is_stationary else _MAX_SKIPPED_IF_CHANGING
        return min(max(for_rounds, for_targets), limit)

    def _compare_predictions(self, effort: Array, found: Array) -> None:
        """Weigh the two models by how well they predicted this round, if its scores were asked for."""
        if self._gp_probability is None:
            return
        target = np.flatnonzero(effort)
        level = 1 + np.abs(effort[target, None] - self.levels[1:]).argmin(axis=1)
        mixed_probability = self._scores.probability(target, level)
        self._average.compare(found[target], mixed_probability, self._gp_probability[target, level - 1])
        self._gp_probability = None

    def _posterior(self) -> tuple[CurveModel, Array, Array]:
        """Return the fitted mixed model, and the averaged mean and sd of η, each of shape (N, J − 1)."""
        model = self._fitted_model()
        eta, eta_sd = copy.deepcopy(self._average).log_hazard(model, self.levels[1:])
        return model, eta, eta_sd

    def _fitted_model(self) -> CurveModel:
        model = self._model
        if model.is_stale:
            model = copy.deepcopy(model)  # Looking at the agent must not change what it plays.
            model.fit()
        return model
