"""`lizard_gym/SnarePatrol-v0` for many parks at once."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv
from numpy.typing import ArrayLike

from lizard_gym._support.checks import Array, check_int
from lizard_gym._support.limits import check_limit
from lizard_gym.env.batched_rl import PatrolRLVectorEnv, make_sync_batch
from lizard_gym.env.snare_patrol import DEFAULTS, with_defaults
from lizard_gym.oracle.routes.daily import WalkingOracle, walk_each
from lizard_gym.oracle.routes.insertion import NO_STOP
from lizard_gym.park import Park
from lizard_gym.plans import feasibility
from lizard_gym.policy.actions import request_space

_BATCH_ARGUMENTS = "autoreset_mode", "max_episode_steps", "render_mode"


class SnarePatrolVectorEnv(PatrolRLVectorEnv):
    """`SnarePatrolEnv` for P parks of N targets at once.

    This is what `gym.make_vec("lizard_gym/SnarePatrol-v0", num_envs)` returns. It gives the same episodes as
    Gymnasium's `SyncVectorEnv`: with one seed, park k has that seed plus k. Actions, observations and infos have a
    leading axis of length P.

    Args:
        num_envs: P, the number of parks.
        **arguments: The arguments of `SnarePatrolEnv`, other than `regret`; `max_episode_steps`; and `autoreset_mode`.

    Example:
        >>> import gymnasium as gym
        >>> envs = gym.make_vec("lizard_gym:lizard_gym/SnarePatrol-v0", num_envs=3)
        >>> observations, info = envs.reset(seed=0)
        >>> observations, rewards, terminated, truncated, info = envs.step(envs.action_space.sample())
        >>> info["routes"].shape
        (3, 2, 100)
    """

    _has_teams = True

    def __init__(self, num_envs: int = 1, **arguments: Any) -> None:
        unknown = sorted(arguments.keys() - {*DEFAULTS, *_BATCH_ARGUMENTS})
        if unknown:
            raise TypeError(f"SnarePatrol-v0 takes no argument {unknown[0]!r}")
        arguments = with_defaults(arguments)
        n_teams = check_int("teams", arguments["teams"])
        super().__init__(num_envs, counts=True, **arguments)
        n_targets = self._sample_park.n_targets
        check_limit("numbers in a batch of parks", num_envs * n_targets**2)
        self._set_spaces(self.single_observation_space, request_space(n_targets))
        self._oracles: dict[int, WalkingOracle] = {}
        self._routes = np.full((num_envs, n_teams, n_targets), NO_STOP)

    def _feasible_effort(self, actions: ArrayLike, playing: Array) -> Array:
        requests = feasibility.as_effort(actions, self._detections.shape)
        requests[~playing] = 0
        is_finite = np.isfinite(requests).all(axis=1)
        if not is_finite.all():
            index = int(is_finite.argmin())
            fault = feasibility.fault_message(feasibility.NOT_FINITE, requests[index], self._scenario.budget)
            raise ValueError(f"park {index}: {fault}")
        oracles = [self._oracles[index] for index in range(self.num_envs)]
        effort, self._routes = walk_each(oracles, requests)
        return effort

    def _start_episode(self, index: int, park: Park, history_seed: int) -> None:
        super()._start_episode(index, park, history_seed)
        oracle = self.problem(index).oracle
        assert isinstance(oracle, WalkingOracle)
        self._oracles[index] = oracle

    def _step_info(self, effort: Array, expected: Array, harm: Array, playing: Array) -> dict[str, Any]:
        info = {
            "effort": effort,
            "expected_reward": expected,
            "harm": harm * playing,
            "detections": self._detections.copy(),
            "routes": self._routes.copy(),
        }
        # A park that this step replaces gives the info of a reset, which has the same keys.
        return info | {f"_{key}": np.ones(self.num_envs, dtype=bool) for key in info}

    def _reset_info(self, mask: Array) -> dict[str, Any]:
        info = {
            "effort": np.zeros(self._detections.shape),
            "expected_reward": np.zeros(self.num_envs),
            "harm": np.zeros(self.num_envs),
            "detections": np.zeros_like(self._detections),
            "routes": np.full_like(self._routes, NO_STOP),
        }
        return info | {f"_{key}": mask.copy() for key in info}


def make_batch(num_envs: int = 1, **arguments: Any) -> VectorEnv[Any, Any, Any]:
    """Build the vector form of `SnarePatrol-v0`, as Gymnasium's entry point.

    Only single environments render or search for the regret, so either gives a `SyncVectorEnv` of those.
    """
    arguments.pop("disable_env_checker", None)
    if arguments.get("render_mode") is None and not arguments.get("regret"):
        arguments.pop("regret", None)
        return SnarePatrolVectorEnv(num_envs, **arguments)
    return make_sync_batch("lizard_gym/SnarePatrol-v0", num_envs, **arguments)
