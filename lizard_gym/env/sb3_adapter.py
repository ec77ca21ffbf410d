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
        columns = {key: values for key, values in info.items() if not key.startswith("_")}
        columns["TimeLimit.truncated"] = truncated.tolist()
        infos = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        if truncated.any():  # Stable-Baselines3 starts the next episode in the same step
            for index in np.flatnonzero(truncated):
                infos[index]["terminal_observation"] = observations[index]
            observations, _ = self.envs.reset(options={"reset_mask": truncated})
        return observations, rewards.astype(np.float32), truncated, infos

    def close(self) -> None:
        self.envs.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        values = self.envs.unwrapped.get_attr(attr_name)
        return [values[index] for index in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise NotImplementedError("batched parks have no environments of their own to set anything on")

    def env_method(self, method_name: str, *arguments: Any, indices: Any = None, **named: Any) -> list[Any]:
        raise NotImplementedError("batched parks have no environments of their own to call")

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
