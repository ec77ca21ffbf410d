"""One park of a batch, as the single environment that `SyncVectorEnv` would hold for it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NoReturn

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import VectorEnv
from numpy.typing import ArrayLike

from lizard_gym._support.checks import Array
from lizard_gym.env.batched_generators import BatchedGenerators
from lizard_gym.env.batched_parks import BatchedParks
from lizard_gym.env.reset_options import warn_of_unknown_options
from lizard_gym.park import Park
from lizard_gym.problem import Problem

_ARGUMENTS_OF_BATCHES = "autoreset_mode", "disable_env_checker", "max_episode_steps", "num_envs", "vectorization_mode"


class BatchMember(gym.Env[Array, Array]):
    """A live view of one park. It can be read, reset and given attributes, but it cannot step.

    Args:
        index: The park's position in the batch.
        batch: The vector environment, which is used through Gymnasium's interface alone.
        parks: The parks of that batch.
        generators: Their generators.
        generator_and_seed: A function from a park's index to the generator that it draws from, and the seed of that.
    """

    def __init__(
        self,
        index: int,
        batch: VectorEnv[Array, ArrayLike, Array],
        parks: BatchedParks,
        generators: BatchedGenerators,
        generator_and_seed: Callable[[int], tuple[np.random.Generator, int]],
    ) -> None:
        self._index = index
        self._batch = batch
        self._parks = parks
        self._generators = generators
        self._generator_and_seed = generator_and_seed
        self.observation_space = batch.single_observation_space
        self.action_space = batch.single_action_space
        self.metadata = batch.metadata
        self.spec = _single_spec(batch.spec)

    @property
    def problem(self) -> Problem:
        """What an agent may know of this park."""
        return self._parks.problem(self._index)

    @property
    def park(self) -> Park:
        """The truth about this park in the coming round."""
        return self._parks.park(self._index)

    @property
    def optimum(self) -> float:
        """The highest expected number of detections, or the highest expected count, in the coming round."""
        return self._parks.optimum(self._index)

    @property
    def np_random(self) -> np.random.Generator:
        """The generator that this park draws from. Setting it gives the park one of its own."""
        generator, _ = self._generator_and_seed(self._index)
        return generator

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._generators.assign(self._index, generator)

    @property
    def np_random_seed(self) -> int:
        """The seed of that generator, or -1 if it is not known."""
        _, seed = self._generator_and_seed(self._index)
        return seed

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        """Start a new episode in this park alone. A batch that has never been reset is reset first.

        Args:
            seed: This park's seed. None continues with its current generator.
            options: There are none, and any that are given cause a warning.

        Returns:
            This park's row of the batch's observations, and its info.
        """
        warn_of_unknown_options(options)
        if self._parks.is_empty:
            self._batch.reset()
        n_parks = self._batch.num_envs
        mask = np.arange(n_parks) == self._index
        # Gymnasium's vector environments take a list of seeds, though their base class declares only one.
        observations, info = self._batch.reset(seed=[seed] * n_parks, options={"reset_mask": mask})  # type: ignore[arg-type]
        own_info = {key: values[self._index] for key, values in info.items() if not key.startswith("_")}
        return observations[self._index], own_info

    def step(self, action: Array) -> NoReturn:
        """Raise `NotImplementedError`, because the parks of a batch step together."""
        raise NotImplementedError('the parks of a batch step together; to step one, use vectorization_mode="sync"')

    def render(self) -> None:
        """Return None, as any environment without a `render_mode` does."""


def _single_spec(batch_spec: EnvSpec | None) -> EnvSpec | None:
    """Return the spec from which `gym.make` builds one park of a batch."""
    if batch_spec is None:
        return None
    arguments = {name: value for name, value in batch_spec.kwargs.items() if name not in _ARGUMENTS_OF_BATCHES}
    return replace(batch_spec, kwargs=arguments)
