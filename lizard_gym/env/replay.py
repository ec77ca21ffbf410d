"""`lizard_gym/Replay-v0`, which replays a real survey."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from numpy.typing import ArrayLike

from lizard_gym._support.checks import Array, check_bool, check_fraction, check_positive
from lizard_gym._support.pickles import VersionedPickle
from lizard_gym.env.episode_length import TimeLimitAware, warn_if_lengths_differ
from lizard_gym.env.reset_options import warn_of_unknown_options
from lizard_gym.env.single import StepResult
from lizard_gym.oracle.offer import Offer
from lizard_gym.plans import feasibility
from lizard_gym.policy.observation import count_features
from lizard_gym.policy.wrapper_stack import marked
from lizard_gym.problem import Problem
from lizard_gym.simulation.survey import Survey


class ReplayEnv(VersionedPickle, TimeLimitAware, gym.Env[Array, ArrayLike]):
    """Choose among the visits that a survey really made, and see what they found.

    A round is one occasion of the survey, and a target is one of its sites. `docs/replay.md` has the rules.

    Args:
        survey: The effort and the finds of every site on every occasion. If it has counts, they are the observations.
        share: The fraction of each occasion's visits that the budget pays for, above 0 and at most 1.
        sites: The fraction of the survey's sites that each reset draws, above 0 and at most 1.
        blind: Whether every visit has an effort of 1, so that the budget is a number of visits. Otherwise the logged
            efforts are shown beforehand, and where a find lengthens a visit they give the outcome away.

    Attributes:
        n_targets: N, the number of sites in an episode.
        n_features: The number of features of each site.
        levels: A float array of shape (J,), with the efforts at which agents give their scores.
        survey: After a reset, the survey at this episode's sites. It is the truth, and is not for agents.
        site_indices: After a reset, an integer array of shape (N,): where those sites are in the whole survey.
    """

    metadata: dict[str, Any] = {"render_modes": []}  # noqa: RUF012

    def __init__(self, survey: Survey, share: float = 0.1, sites: float = 1.0, blind: bool = False) -> None:
        if check_bool("blind", blind):
            survey = survey.with_unit_effort()
        self._full_survey = survey
        self._share = check_fraction("share", check_positive("share", share))
        site_fraction = check_fraction("sites", check_positive("sites", sites))
        self.n_targets = max(round(site_fraction * len(survey.ids)), 1)
        self.levels = survey.levels()
        self.n_features = count_features(survey.features)
        self.action_space = marked(gym.spaces.Box(0.0, 1.0, (self.n_targets,)))
        if survey.counts is None:
            self.observation_space = gym.spaces.MultiBinary(self.n_targets)
        else:
            # The largest count of the survey would be a tighter bound, but is part of the truth.
            self.observation_space = gym.spaces.Box(0, np.iinfo(np.int32).max, (self.n_targets,), np.int64)
        marked(self.observation_space)
        self._problem: Problem | None = None

    @property
    def problem(self) -> Problem:
        """What an agent may know in this episode. Its budget is the median over the occasions that have visits."""
        if self._problem is None:
            raise gym.error.ResetNeeded("there are no sites yet: call reset() first")
        return self._problem

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        """Draw the sites, and go back to the first occasion.

        Args:
            seed: Fixes the sites and the breaking of ties. None continues with the current generator.
            options: There are none, and any that are given cause a warning.

        Returns:
            N zeros as the observation, and an info dictionary with the first occasion's `offered` and `budget`, as for
            `step`.
        """
        warn_of_unknown_options(options)
        super().reset(seed=seed)
        shuffled_sites = self.np_random.permutation(len(self._full_survey.ids))
        self.site_indices = np.sort(shuffled_sites[: self.n_targets])
        self.survey = self._full_survey.select_sites(self.site_indices)
        budgets = [Offer(efforts, self._share).budget for efforts in self.survey.effort if efforts.any()]
        self._round = 0
        self._finds = self.survey.finds
        self._offer = Offer(self.survey.effort[0].copy(), self._share)
        self._problem = Problem(
            n_targets=self.n_targets,
            budget=float(np.median(budgets)),
            levels=self.levels,
            horizon=len(self.survey.effort),
            features=self.survey.features,
            coordinates=self.survey.coordinates,
            oracle=self._offer,
            counts=self.survey.counts is not None,
        )
        return np.zeros_like(self._finds[0]), self._offer_info()

    def step(self, action: ArrayLike) -> StepResult:
        """Choose visits on one occasion.

        Visits are taken whole, in order of priority, and one that no longer fits the budget is passed over. Ties are
        broken at random.

        Args:
            action: A float array of shape (N,), with each site's priority. A site at 0 or below is never taken.

        Returns:
            A tuple `(detections, reward, terminated, truncated, info)`.

            - `detections`: an int8 array of shape (N,), with 1 where a chosen visit found something. With counts it
              is an int64 array, with the number that each chosen visit found.
            - `reward`: the sum of the detections, as a float.
            - `terminated`: always False.
            - `truncated`: True after the last occasion.
            - `info["effort"]`: a float64 array of shape (N,), with the effort of each chosen visit and 0 elsewhere.
            - `info["offered"]`: a float64 array of shape (N,), with the effort of each visit on the next occasion. It
              is 0 for a site that was not surveyed then, and for every site after the last occasion.
            - `info["budget"]`: the next occasion's budget of effort, as a float.

        Raises:
            ValueError: If the action has the wrong shape or is not finite.
            gymnasium.error.ResetNeeded: Before the first `reset`, and after the last occasion.
        """
        horizon = self.problem.horizon
        priorities = feasibility.as_effort(action, (self.n_targets,))
        if self._round >= horizon:
            raise gym.error.ResetNeeded("the record has ended: call reset()")
        if not np.isfinite(priorities).all():
            raise ValueError(feasibility.fault_message(feasibility.NOT_FINITE, action, self._offer.budget))

        tie_breaks = self.np_random.random(self.n_targets)
        ranked_sites = np.lexsort((tie_breaks, -priorities))
        wanted_sites = ranked_sites[priorities[ranked_sites] > 0]
        effort = self._offer.take_in_order(wanted_sites)
        detections = self._finds[self._round] * (effort > 0)

        self._round += 1
        truncated = self._round >= horizon
        self._offer.efforts = np.zeros(self.n_targets) if truncated else self.survey.effort[self._round].copy()
        info = {"effort": effort, **self._offer_info()}
        return detections, float(detections.sum()), False, truncated, info

    def render(self) -> None:
        """Return None, as any environment without a `render_mode` does."""

    def _meet_time_limit(self, limit: int | None, spec: EnvSpec) -> None:
        warn_if_lengths_differ(limit, len(self._full_survey.effort), spec)

    def _offer_info(self) -> dict[str, Any]:
        return {"offered": self._offer.efforts.copy(), "budget": self._offer.budget}
