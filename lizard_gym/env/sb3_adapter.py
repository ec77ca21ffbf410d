"""A batched environment behind the `VecEnv` interface of Stable-Baselines3."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv

from lizard_gym._support.checks import Array
from lizard_gym.env.batched import PatrolVectorEnv
from lizard_gym.env.reset_options import warn_of_unknown_options


class Sb3VecEnv(VecEnv):
    """A batch of P parks as a Stable-Baselines3 `VecEnv`. It plays as `DummyVecEnv` does over single environments.

    Args:
        envs: What `gym.make_vec` returns for `SnarePatrol-v0`, `PatrolRL-v0` or `Patrol-v0`, inside any vector
            wrappers.

    Raises:
        ValueError: If `envs` is any other environment, such as a `SyncVectorEnv`, or its autoreset mode is "SameStep".
    """

    def __init__(self, envs: PatrolVectorEnv) -> None:
        if not isinstance(getattr(envs, "unwrapped", None), PatrolVectorEnv):
            raise ValueError(
                f'Sb3VecEnv needs gym.make_vec("lizard_gym/PatrolRL-v0", n) or another of our batches, not '
                f"{type(envs).__name__}. To render, or for the regret of SnarePatrol-v0, use SB3's make_vec_env"
            )
        if envs.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP:
            raise ValueError("Sb3VecEnv resets the parks itself, so leave autoreset_mode out")
        self.envs = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Array:
        """Start a new episode in every park, with the seeds from `seed` if that has been called since the last reset.

        Returns:
            The observations, with a row for each park: float32 for `PatrolRL-v0`, and for `Patrol-v0` int8, or int64
            with `counts`.
        """
        for options in self._options:
            warn_of_unknown_options(options)
        observations, info = self.envs.reset(seed=self._seeds)
        self.reset_infos = _split_info(info, self.num_envs)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: Array) -> None:
        """Keep the actions for `step_wait`.

        Args:
            actions: A float array of shape (P, N).
        """
        self._actions = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        """Play one round in every park, and reset at once those whose episodes end.

        Returns:
            A tuple `(observations, rewards, dones, infos)`. The observations are as for `reset`, `rewards` is a float32
            array of shape (P,), `dones` is a bool array of shape (P,), and `infos` has a dictionary for each park. A
            park that is done has its last observation there, under `terminal_observation`.
        """
        observations, rewards, _, truncated, info = self.envs.step(self._actions)
        infos = _split_info(info | {"TimeLimit.truncated": truncated.tolist()}, self.num_envs)
        if truncated.any():
            for index in np.flatnonzero(truncated):
                infos[index]["terminal_observation"] = observations[index]
            # Some of Gymnasium's wrappers take no mask, so it is given only when it is needed.
            options = None if truncated.all() else {"reset_mask": truncated}
            observations, reset_info = self.envs.reset(options=options)
            reset_infos = _split_info(reset_info, self.num_envs)
            for index in np.flatnonzero(truncated):
                self.reset_infos[index] = reset_infos[index]
        return observations, rewards.astype(np.float32), truncated, infos

    def close(self) -> None:
        """Close the batch."""
        self.envs.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """Read an attribute of each park's environment, or else of the batch.

        Args:
            attr_name: A name such as `problem`, `park` or `optimum`.
            indices: The index of a park, a list of them, or None for all.

        Returns:
            One value for each of those parks.
        """
        batch = self.envs.unwrapped
        owners = [env if attr_name in dir(env) else batch for env in self._members(indices)]
        return [getattr(owner, attr_name) for owner in owners]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        """Set an attribute of each park's environment.

        Args:
            attr_name: The attribute's name.
            value: The value that each of them gets.
            indices: As for `get_attr`.
        """
        for env in self._members(indices):
            setattr(env, attr_name, value)

    def env_method(self, method_name: str, *arguments: Any, indices: Any = None, **named: Any) -> list[Any]:
        """Call a method of each park's environment.

        Args:
            method_name: The method's name.
            *arguments: Its positional arguments.
            indices: As for `get_attr`.
            **named: Its keyword arguments.

        Returns:
            One result for each of those parks.
        """
        return [method(*arguments, **named) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        """Say whether each park's environment is inside a wrapper.

        Args:
            wrapper_class: The wrapper to look for.
            indices: As for `get_attr`.

        Returns:
            False for each of those parks, because one park of a batch cannot be wrapped.
        """
        return [False for _ in self._get_indices(indices)]

    def _members(self, indices: Any) -> list[Any]:
        return [self.envs.unwrapped.envs[index] for index in self._get_indices(indices)]


def _split_info(info: dict[str, Any], n_parks: int) -> list[dict[str, Any]]:
    """Turn Gymnasium's dictionary of arrays into a dictionary for each park.

    A wrapper's entry may be such a dictionary itself, and the mask `_key` says which parks have `key`.
    """
    columns = {}
    for key, values in info.items():
        if not key.startswith("_"):
            columns[key] = _split_info(values, n_parks) if isinstance(values, dict) else values
    if not columns:
        return [{} for _ in range(n_parks)]
    rows = zip(*columns.values(), strict=True)
    infos = [dict(zip(columns, row, strict=True)) for row in rows]
    for key in columns:
        has_key = info.get(f"_{key}", True)
        for index in np.flatnonzero(np.logical_not(has_key)):
            del infos[index][key]
    return infos
