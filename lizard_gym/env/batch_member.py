"""One park of a batch, as the single environment that `SyncVectorEnv` would hold for it."""

from typing import TYPE_CHECKING, Any, NoReturn

import gymnasium as gym
import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym.park import Park
from lizard_gym.problem import Problem

if TYPE_CHECKING:
    from lizard_gym.env.batched import PatrolVectorEnv


class BatchMember(gym.Env[Array, Array]):
    """A live view, which costs the batch none of its speed. It can be read, reset and given attributes."""

    def __init__(self, batch: "PatrolVectorEnv", index: int) -> None:
        self._batch, self._index = batch, index
        self.observation_space, self.action_space = batch.single_observation_space, batch.single_action_space
        self.metadata, self.spec = batch.metadata, batch.spec

    @property
    def problem(self) -> Problem:
        return self._batch.problem(self._index)

    @property
    def park(self) -> Park:
        return self._batch._park_now(self._index)

    @property
    def optimum(self) -> float:
        self._batch._require_reset()
        return float(self._batch._risk.optimum[self._index])

    @property
    def np_random(self) -> np.random.Generator:
        return self._batch._generator_of(self._index)[0]

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._batch._own.start(self._index, generator)

    @property
    def np_random_seed(self) -> int:
        return self._batch._generator_of(self._index)[1]

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        if not self._batch._parks:
            self._batch.reset()
        chosen = np.arange(self._batch.num_envs) == self._index
        observations, info = self._batch.reset(seed=[seed] * len(chosen), options={"reset_mask": chosen})
        return observations[self._index], info

    def step(self, action: Array) -> NoReturn:
        raise NotImplementedError('the parks of a batch step together; to step one, use vectorization_mode="sync"')

    def render(self) -> None:
        """Nothing, as with any environment that has no `render_mode`."""
