"""`lizard_gym/PatrolRL-v0` for many parks at once."""

from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import SyncVectorEnv, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from lizard_gym._support.checks import Array
from lizard_gym.env.batched import PatrolVectorEnv
from lizard_gym.park import Park
from lizard_gym.policy.actions import plans_from_preferences
from lizard_gym.policy.observation import Memories, count_features, observation_space


class PatrolRLVectorEnv(PatrolVectorEnv):
    """What `gym.make_vec("lizard_gym/PatrolRL-v0", num_envs)` returns: `PatrolRLEnv`, batched.

    It gives the episodes that Gymnasium's `SyncVectorEnv` gives: with one seed, park k has that seed plus k.

    Args:
        num_envs: The number of parks.
        observation: "memory" or "recent", as for `MemoryObservation`.
        **arguments: Those of `PatrolVectorEnv`.
    """

    _shares_a_generator = False

    def __init__(self, num_envs: int = 1, *, observation: str = "memory", **arguments: Any) -> None:
        super().__init__(num_envs, **arguments)
        sizes = self._sample.n_targets, count_features(self._sample.features)
        self.single_observation_space = observation_space(observation, *sizes)
        self.single_action_space = gym.spaces.Box(-1.0, 1.0, sizes[:1])
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._memories = Memories(observation, num_envs, *sizes, self._scenario.horizon)

    @property
    def np_random_seed(self) -> tuple[int, ...]:  # type: ignore[override]
        """Each park's seed."""
        return self.get_attr("np_random_seed")

    def _generator_of(self, index: int) -> tuple[np.random.Generator, int]:
        if not self._own.has_one[index]:
            self._own.start(index, *self._unseeded_generator())
        return super()._generator_of(index)

    def _unseeded_generator(self) -> tuple[np.random.Generator, int]:
        return seeding.np_random(int(self.np_random.integers(2**63)))

    def _observations(self) -> Array:
        return self._memories.observations()

    def _watch(self, effort: Array) -> None:
        super()._watch(effort)
        self._memories.add(effort, self._detections)

    def _plans(self, actions: ArrayLike) -> Array:
        plans = super()._plans(actions)
        plans_from_preferences(plans, self._scenario.budget)
        return plans

    def _replace(self, index: int, park: Park, history_seed: int) -> None:
        super()._replace(index, park, history_seed)
        self._memories.start(index, self.problem(index))


def make_batch(num_envs: int = 1, **arguments: Any) -> VectorEnv[Any, Any, Any]:
    """The entry point. Only single environments render, so those serve when that is asked for."""
    arguments.pop("disable_env_checker", None)
    if arguments.get("render_mode") is None:
        return PatrolRLVectorEnv(num_envs, **arguments)
    return SyncVectorEnv([partial(gym.make, "lizard_gym/PatrolRL-v0", **arguments)] * num_envs)
