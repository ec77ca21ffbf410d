"""A batched environment as Stable-Baselines3 wants it."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from lizard_gym._support.checks import Array
from lizard_gym.env.batched import PatrolVectorEnv


class Sb3VecEnv(VecEnv):
    """A batched environment as a Stable-Baselines3 `VecEnv`. It plays as `DummyVecEnv` does over single ones.

    Args:
        envs: What `gym.make_vec` returns for `PatrolRL-v0` or `Patrol-v0`.
    """

    def __init__(self, envs: PatrolVectorEnv) -> None:
        if not isinstance(getattr(envs, "unwrapped", None), PatrolVectorEnv):
            raise ValueError(f'Sb3VecEnv needs gym.make_vec("lizard_gym/PatrolRL-v0", n), not {type(envs).__name__}')
        self.envs = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Array:
        observations, _ = self.envs.reset(seed=self._seeds)
        self._reset_seeds()
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        observations, rewards, _, truncated, info = self.envs.step(self._actions)
        infos = _for_each_park(info | {"TimeLimit.truncated": truncated.tolist()}, self.num_envs)
        if truncated.any():  # Stable-Baselines3 starts the next episode in the same step
            for index in np.flatnonzero(truncated):
                infos[index]["terminal_observation"] = observations[index]
            # Some of Gymnasium's wrappers take no mask.
            observations, _ = self.envs.reset(options=None if truncated.all() else {"reset_mask": truncated})
        return observations, rewards.astype(np.float32), truncated, infos

    def close(self) -> None:
        self.envs.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        batch = self.envs.unwrapped
        return [getattr(env if attr_name in dir(env) else batch, attr_name) for env in self._members(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        for env in self._members(indices):
            setattr(env, attr_name, value)

    def env_method(self, method_name: str, *arguments: Any, indices: Any = None, **named: Any) -> list[Any]:
        return [method(*arguments, **named) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _members(self, indices: Any) -> list[Any]:
        return [self.envs.unwrapped.envs[index] for index in self._get_indices(indices)]


def _for_each_park(info: dict[str, Any], n_parks: int) -> list[dict[str, Any]]:
    """In Gymnasium's `info`, a wrapper's entry may be a dictionary itself, and `_key` says which parks have `key`."""
    columns = {
        key: _for_each_park(values, n_parks) if isinstance(values, dict) else values
        for key, values in info.items()
        if not key.startswith("_")
    }
    infos = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    for key in columns:
        for index in np.flatnonzero(np.logical_not(info.get(f"_{key}", True))):
            del infos[index][key]
    return infos or [{} for _ in range(n_parks)]
