"""Observations and actions that an RL policy can learn from, and `lizard_gym/PatrolRL-v0`."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from numpy.typing import ArrayLike

from lizard_gym._support.checks import Array
from lizard_gym.env.replay import ReplayEnv
from lizard_gym.env.single import PatrolEnv, StepResult
from lizard_gym.policy.actions import plan_from_levels, plan_from_preferences, preference_space
from lizard_gym.policy.observation import Memory, choose_kind, count_features, observation_space
from lizard_gym.problem import Problem


class MemoryObservation(gym.Wrapper[Array, Any, Array, Any], RecordConstructorArgs):
    """Observe a summary of all rounds so far, history included, in place of the latest detections.

    The observation is a flat float32 array in [0, 1], and `reshape(N, -1)` gives a row for each target. The columns are
    visits, effort, finds and finds per effort, each squashed as x / (x + c); the share of rounds left; and the park's K
    features. `docs/training.md` gives the formulas. Where the environment has `counts`, finds are the numbers found.

    Args:
        env: `Patrol-v0` or `Replay-v0`, or a wrapper around one.
        observation: "memory" for those 5 + K columns, or "recent" for six more before the features. They are moving
            averages of effort over 10 and 50 rounds and of finds over 50, at the target and then at its neighbours.
    """

    def __init__(self, env: gym.Env[Array, Any], observation: str = "memory") -> None:
        RecordConstructorArgs.__init__(self, observation=observation)
        gym.Wrapper.__init__(self, env)
        base_env = _base_env(env)
        # Before a reset there is no problem to ask, but the space tells.
        has_counts = not isinstance(base_env.observation_space, gym.spaces.MultiBinary)
        self._observation_kind = choose_kind(observation, has_counts)
        self.observation_space = memory_space(base_env, self._observation_kind)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None, **arguments: Any
    ) -> tuple[Array, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: The seed of the wrapped environment.
            options: Passed on to the wrapped environment.
            **arguments: Passed on too, for an inner wrapper that takes more.

        Returns:
            The summary of the history alone, as a float32 array of shape (N × columns,), and the wrapped environment's
            info.
        """
        _, info = self.env.reset(seed=seed, options=options, **arguments)
        self._memory = new_memory(_base_env(self).problem, self.observation_space, self._observation_kind)
        return self._memory.observation(), info

    def step(self, action: Any) -> tuple[Array, SupportsFloat, bool, bool, dict[str, Any]]:
        """Play one round.

        Args:
            action: An action of the wrapped environment, of shape (N,).

        Returns:
            The summary with this round added, as a float32 array of shape (N × columns,), and then the wrapped
            environment's reward, terminated, truncated and info.
        """
        detections, reward, terminated, truncated, info = self.env.step(action)
        self._memory.update(info["effort"], detections)
        return self._memory.observation(), reward, terminated, truncated, info


class SymmetricAction(gym.ActionWrapper[Any, Any, Any], RecordConstructorArgs):
    """Act by a preference in [-1, 1] for each target, which is projected onto the plans that spend the budget.

    Equal preferences share the budget evenly. A target that is preferred to another by 1 or more gets full effort
    before the other gets any.

    Args:
        env: `Patrol-v0` or `Replay-v0`, or a wrapper around one.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        gym.ActionWrapper.__init__(self, env)
        n_targets, _ = _count_targets_and_levels(_base_env(env))
        self.action_space = preference_space(n_targets)

    def action(self, action: Any) -> Array:
        """Turn preferences into efforts.

        Args:
            action: A float array of shape (N,). Values are clipped to [-1, 1].

        Returns:
            The float64 array `clip(action − τ, 0, 1)` of shape (N,), with the τ that spends the budget.

        Raises:
            ValueError: If the action has the wrong shape or is not finite.
        """
        return plan_from_preferences(action, _base_env(self).problem)


class LevelAction(gym.ActionWrapper[Any, Any, Any], RecordConstructorArgs):
    """Act by choosing one of the J levels for each target, in a `MultiDiscrete` space.

    Args:
        env: `Patrol-v0` or `Replay-v0`, or a wrapper around one.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        gym.ActionWrapper.__init__(self, env)
        n_targets, n_levels = _count_targets_and_levels(_base_env(env))
        self.action_space = gym.spaces.MultiDiscrete([n_levels] * n_targets)

    def action(self, action: Any) -> Array:
        """Turn level indices into efforts.

        Args:
            action: An int array of shape (N,), with values from 0 to J − 1.

        Returns:
            A float64 array of shape (N,), with those levels. If they exceed the budget, they are scaled back to it.

        Raises:
            ValueError: If the action has the wrong shape, or holds anything but level indices.
        """
        return plan_from_levels(action, _base_env(self).problem)


class PatrolRLEnv(PatrolEnv):
    """`PatrolEnv` with the observation of `MemoryObservation` and the action of `SymmetricAction`.

    It is a class of its own because checkers and vector environments look at `env.unwrapped`.

    Args:
        *arguments: As for `PatrolEnv`.
        observation: "memory" or "recent", as for `MemoryObservation`.
        **named: As for `PatrolEnv`.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("lizard_gym:lizard_gym/PatrolRL-v0", n_targets=3, budget=1.0, history=0)
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step([0.5, 0, -1])
        >>> info["effort"].tolist()
        [0.75, 0.25, 0.0]
        >>> observation.reshape(3, -1).shape, observation.dtype
        ((3, 5), dtype('float32'))
    """

    def __init__(self, *arguments: Any, observation: str = "memory", **named: Any) -> None:
        super().__init__(*arguments, **named)
        self._observation_kind = choose_kind(observation, self._scenario.counts)
        self.observation_space = memory_space(self, self._observation_kind)
        self.action_space = preference_space(self._scenario.n_targets)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        """Draw a park and its history, and start an episode.

        Args:
            seed: Fixes the park, the history and the detections. None continues with the current generator.
            options: There are none, and any that are given cause a warning.

        Returns:
            The summary of the history, as a float32 array of shape (N × columns,), and an empty info dictionary.
        """
        _, info = super().reset(seed=seed, options=options)
        self._memory = new_memory(self.problem, self.observation_space, self._observation_kind)
        return self._memory.observation(), info

    def step(self, action: ArrayLike) -> StepResult:
        """Patrol for one round.

        Args:
            action: A float array of shape (N,), with a preference in [-1, 1] for each target.

        Returns:
            The summary with this round added, as a float32 array of shape (N × columns,), and then the reward,
            terminated, truncated and info of `PatrolEnv.step`.

        Raises:
            ValueError: If the action has the wrong shape or is not finite. The state is then unchanged.
        """
        plan = plan_from_preferences(action, self.problem)
        detections, reward, terminated, truncated, info = super().step(plan)
        self._memory.update(info["effort"], detections)
        return self._memory.observation(), reward, terminated, truncated, info


def _base_env(env: gym.Env[Any, Any]) -> PatrolEnv | ReplayEnv:
    if not isinstance(env.unwrapped, PatrolEnv | ReplayEnv) or isinstance(env.unwrapped, PatrolRLEnv):
        raise ValueError("this wrapper goes around lizard_gym/Patrol-v0 or lizard_gym/Replay-v0")
    return env.unwrapped


def _count_targets_and_levels(env: PatrolEnv | ReplayEnv) -> tuple[int, int]:
    """Return N and J, which are needed before a reset has made `env.problem`."""
    if isinstance(env, ReplayEnv):
        return env.n_targets, len(env.levels)
    return env._scenario.n_targets, len(env._scenario.levels)


def memory_space(env: PatrolEnv | ReplayEnv, kind: str) -> gym.spaces.Box:
    """Return the space of a kind of observation in an environment, before any reset."""
    if isinstance(env, ReplayEnv):
        return observation_space(kind, env.n_targets, env.n_features)
    sample_park = env._scenario.draw_park(np.random.default_rng(0))
    return observation_space(kind, sample_park.n_targets, count_features(sample_park.features))


def new_memory(problem: Problem, space: gym.Space[Any], kind: str) -> Memory:
    """Start the summary of an episode, whose observations must fit `space`."""
    memory = Memory(problem, kind)
    if memory.observation().shape != space.shape:
        raise ValueError("the parks of a family must all have the same number of features")
    return memory
