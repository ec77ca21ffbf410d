"""Infos that replay buffers and datasets can store."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs

from lizard_gym.env.replay import ReplayEnv
from lizard_gym.env.single import PatrolEnv
from lizard_gym.env.snare_patrol import SnarePatrolEnv


class FixedShapeInfo(gym.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Give `reset` the info keys of `step`, and every entry a fixed shape, as Minari and Tianshou need.

    The entries that are added at a reset are 0. With M teams and N targets, `info["routes"]` becomes an int64 array of
    shape (M, N), with each team's stops in order, without the post, and then -1. `SnarePatrol-v0` has such infos
    already, and is left as it is.

    Args:
        env: Any single environment of this package, or a wrapper around one.

    Raises:
        ValueError: If `env` is any other environment.

    Example:
        >>> import gymnasium as gym
        >>> env = FixedShapeInfo(gym.make("lizard_gym:lizard_gym/Patrol-v0"))
        >>> observation, info = env.reset(seed=0)
        >>> sorted(info)
        ['effort', 'expected_reward', 'harm', 'regret']
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        if not isinstance(env.unwrapped, PatrolEnv | ReplayEnv):
            raise ValueError(f"FixedShapeInfo goes around a single environment of lizard_gym, not {env}")
        RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._base_env = env.unwrapped

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: The seed of the wrapped environment.
            options: Passed on to the wrapped environment.

        Returns:
            The wrapped environment's observation, and its info with the other keys of `step` added.
        """
        observation, info = self.env.reset(seed=seed, options=options)
        zeros: dict[str, Any] = {"effort": np.zeros(self._base_env.problem.n_targets)}
        if isinstance(self._base_env, PatrolEnv) and not isinstance(self._base_env, SnarePatrolEnv):
            zeros |= {"expected_reward": 0.0, "regret": 0.0, "harm": 0.0}
        return observation, zeros | info | self._padded_routes()

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Play one round.

        Args:
            action: An action of the wrapped environment.

        Returns:
            What the wrapped environment returns, with any routes as an array.
        """
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, reward, terminated, truncated, info | self._padded_routes()

    def _padded_routes(self) -> dict[str, Any]:
        if isinstance(self._base_env, PatrolEnv) and self._base_env._route_oracle:
            return {"routes": self._base_env._route_oracle.padded_routes()}
        return {}
