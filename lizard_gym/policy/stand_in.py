"""Environments that only pass on what they are given, so that an agent can run real wrappers around them."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array, iterate
from stable_baselines3.common.vec_env import VecEnv

from lizard_gym.problem import Problem


class StandInEnv(gym.Env[Any, Any]):
    """Keep each action, and answer with what the agent has put here.

    Attributes:
        problem: What the agent may know, for a wrapper that asks for it.
        observation: The observation that `reset` and `step` return.
        reward: The reward that `step` returns.
        info: The info that `step` returns.
        actions: The actions received so far.
    """

    def __init__(self, observation_space: gym.Space[Any], action_space: gym.Space[Any], problem: Problem) -> None:
        self.observation_space = observation_space
        self.action_space = action_space
        self.problem = problem
        self.observation: Any = None
        self.reward = 0.0
        self.info: dict[str, Any] = {}
        self.actions: list[Any] = []

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Return the observation and an empty info."""
        return self.observation.copy(), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Keep the action, and return the observation, the reward and the info."""
        self.actions.append(np.array(action))
        return self.observation.copy(), self.reward, False, False, dict(self.info)


class RepeatedEnv(VectorEnv[Any, Any, Any]):
    """One environment shown P times, since a vector wrapper's buffers have the size of the training batch.

    Model files name this class, so it must not move.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(self, env: Any, num_envs: int, observation_space: gym.Space[Any], action_space: gym.Space[Any]):
        self.single_env = env
        self.num_envs = num_envs
        self.single_observation_space = observation_space
        self.single_action_space = action_space
        self.observation_space = batch_space(observation_space, num_envs)
        self.action_space = batch_space(action_space, num_envs)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Reset the environment, and repeat its observation."""
        observation, _ = self.single_env.reset()
        return repeat(self.single_observation_space, observation, self.num_envs), {}

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Play the first of the P actions, and repeat the result."""
        observation, reward, _, _, info = self.single_env.step(actions[0])
        observations = repeat(self.single_observation_space, observation, self.num_envs)
        infos = {key: np.array([value] * self.num_envs) for key, value in info.items()}
        ended = np.zeros(self.num_envs, dtype=bool)
        return observations, np.full(self.num_envs, reward), ended, ended.copy(), infos


class StandInVecEnv(VecEnv):
    """A vector environment that never ends, as a `VecEnv`. Model files name this class, so it must not move."""

    def __init__(self, envs: Any, observation_space: gym.Space[Any], action_space: gym.Space[Any]) -> None:
        self.vector_env = envs
        super().__init__(envs.num_envs, observation_space, action_space)

    def reset(self) -> Any:
        """Return the first observations."""
        observations, _ = self.vector_env.reset()
        return observations

    def step_async(self, actions: Any) -> None:
        """Keep the actions for `step_wait`."""
        self._actions = actions

    def step_wait(self) -> tuple[Any, Any, Any, list[dict[str, Any]]]:
        """Step the vector environment, and split its info by park."""
        observations, rewards, _, ended, info = self.vector_env.step(self._actions)
        infos = [{key: values[index] for key, values in info.items()} for index in range(self.num_envs)]
        return observations, rewards, ended, infos

    def close(self) -> None:
        """Do nothing, as nothing is open."""

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """Read an attribute of the vector environment, once for each park."""
        return [getattr(self.vector_env, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        """Refuse."""
        raise NotImplementedError("an agent has no environment to change")

    def env_method(self, method_name: str, *arguments: Any, indices: Any = None, **named: Any) -> list[Any]:
        """Refuse."""
        raise NotImplementedError("an agent has no environment to call")

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        """Return False for each park."""
        return [False for _ in self._get_indices(indices)]


def repeat(space: gym.Space[Any], value: Any, n_copies: int) -> Any:
    """Return a batch of copies of one element of a space."""
    batch: Any = create_empty_array(space, n_copies)
    return concatenate(space, [value] * n_copies, batch)


def first(space: gym.Space[Any], batch: Any) -> Any:
    """Return the first of a batch of elements of a space."""
    return next(iterate(batch_space(space, 1), batch))
