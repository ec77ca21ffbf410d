"""`lizard_gym/PatrolRL-v0` for many parks at once."""

from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from numpy.typing import ArrayLike

from lizard_gym._support.checks import Array
from lizard_gym.env.autoreset import check_autoreset_mode
from lizard_gym.env.batched import PatrolVectorEnv
from lizard_gym.park import Park
from lizard_gym.policy.actions import preference_space, project_preferences_batched
from lizard_gym.policy.observation import BatchedMemory, choose_kind, count_features, observation_space


class PatrolRLVectorEnv(PatrolVectorEnv):
    """`PatrolRLEnv` for P parks of N targets at once.

    This is what `gym.make_vec("lizard_gym/PatrolRL-v0", num_envs)` returns. It gives the same episodes as Gymnasium's
    `SyncVectorEnv`: with one seed, park k has that seed plus k.

    `reset` and `step` are those of `PatrolVectorEnv`. An action is a float array of shape (P, N), with preferences in
    [-1, 1]. An observation is a float32 array of shape (P, N × columns), with the columns of `MemoryObservation`.

    Args:
        num_envs: P, the number of parks.
        observation: "memory" or "recent", as for `MemoryObservation`.
        **arguments: The other arguments of `PatrolVectorEnv`.

    Example:
        >>> import gymnasium as gym
        >>> import numpy as np
        >>> envs = gym.make_vec("lizard_gym:lizard_gym/PatrolRL-v0", num_envs=3, n_targets=4)
        >>> observations, info = envs.reset(seed=0)
        >>> envs.np_random_seed
        (0, 1, 2)
        >>> observations, rewards, terminated, truncated, info = envs.step(np.zeros((3, 4)))
        >>> observations.shape, observations.dtype
        ((3, 20), dtype('float32'))
    """

    _can_share_generator = False

    def __init__(self, num_envs: int = 1, *, observation: str = "memory", **arguments: Any) -> None:
        super().__init__(num_envs, **arguments)
        n_targets = self._sample_park.n_targets
        n_features = count_features(self._sample_park.features)
        kind = choose_kind(observation, self._scenario.counts)
        self._set_spaces(observation_space(kind, n_targets, n_features), preference_space(n_targets))
        self._memory = BatchedMemory(kind, num_envs, n_targets, n_features, self._scenario.horizon)

    @property
    def np_random_seed(self) -> tuple[int, ...]:  # type: ignore[override]
        """The seed of each of the P parks."""
        return self.get_attr("np_random_seed")

    def _observations(self) -> Array:
        return self._memory.observations()

    def _decode_actions(self, actions: ArrayLike) -> Array:
        plans = super()._decode_actions(actions)
        project_preferences_batched(plans, self._scenario.budget)
        return plans

    def _start_episode(self, index: int, park: Park, history_seed: int) -> None:
        super()._start_episode(index, park, history_seed)
        self._memory.reset(index, self.problem(index))

    def _finish_round(self, effort: Array) -> None:
        super()._finish_round(effort)
        self._memory.update(effort, self._detections)

    def _generator_and_seed(self, index: int) -> tuple[np.random.Generator, int]:
        if not self._generators.has_own[index]:
            self._generators.assign(index, *self._spawn_generator())
        return super()._generator_and_seed(index)

    def _spawn_generator(self) -> tuple[np.random.Generator, int]:
        return seeding.np_random(int(self.np_random.integers(2**63)))


def make_batch(num_envs: int = 1, **arguments: Any) -> VectorEnv[Any, Any, Any]:
    """Build the vector form of `PatrolRL-v0`, as Gymnasium's entry point.

    Only single environments render, so a `render_mode` gives a `SyncVectorEnv` of those.
    """
    arguments.pop("disable_env_checker", None)
    if arguments.get("render_mode") is None:
        return PatrolRLVectorEnv(num_envs, **arguments)
    return make_sync_batch("lizard_gym/PatrolRL-v0", num_envs, **arguments)


def make_sync_batch(
    env_id: str, num_envs: int, autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP, **arguments: Any
) -> SyncVectorEnv:
    """Build a vector of single environments from the arguments of a batch."""
    make_single = partial(gym.make, env_id, **arguments)
    return SyncVectorEnv([make_single] * num_envs, autoreset_mode=check_autoreset_mode(autoreset_mode))
