"""Observations and actions that an RL policy can learn from, and `lizard_gym/PatrolRL-v0`."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from numpy.typing import ArrayLike

from lizard_gym._support.checks import Array
from lizard_gym.env.replay import ReplayEnv
from lizard_gym.env.single import PatrolEnv, Step
from lizard_gym.policy.actions import plan_from_levels, plan_from_preferences
from lizard_gym.policy.observation import Memory, count_features, observation_space
from lizard_gym.simulation.scenario import Scenario


class MemoryObservation(gym.Wrapper[Array, Any, Array, Any], RecordConstructorArgs):
    """What has been learned so far, as float32 in [0, 1]. `reshape(N, -1)` gives a row per target.

    The columns are visits, effort, finds and finds per effort (history included, each
    squashed as x / (x + c)), the share of rounds left, and then the park's features.

    Args:
        env: `Patrol-v0`, or a wrapper around it.
        observation: "memory", or "recent" for six more columns before the features: running means of effort over
            10 and 50 rounds and of finds over 50, in the target and then in those that touch it.
    """

    def __init__(self, env: gym.Env[Array, Any], observation: str = "memory") -> None:
        RecordConstructorArgs.__init__(self, observation=observation)
        gym.Wrapper.__init__(self, env)
        self.observation_space, self._kind = _memory_space(_bare(env), observation), observation

    def reset(self, **arguments: Any) -> tuple[Array, dict[str, Any]]:
        _, info = self.env.reset(**arguments)
        self._memory = _fresh_memory(_bare(self), self.observation_space, self._kind)
        return self._memory.observation(), info

    def step(self, action: Any) -> tuple[Array, SupportsFloat, bool, bool, dict[str, Any]]:
        detections, reward, terminated, truncated, info = self.env.step(action)
        self._memory.add(info["effort"], detections)
        return self._memory.observation(), reward, terminated, truncated, info


class SymmetricAction(gym.ActionWrapper[Any, Any, Any], RecordConstructorArgs):
    """A float32 preference in [-1, 1] per target, projected onto the plans that spend the budget.

    Equal preferences share the budget evenly. A target preferred by 1 or more is filled before another
    gets anything.

    Args:
        env: `Patrol-v0`, or a wrapper around it.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        gym.ActionWrapper.__init__(self, env)
        self.action_space = _symmetric_space(_bare(env))

    def action(self, action: Any) -> Array:
        return plan_from_preferences(action, _bare(self).problem)


class LevelAction(gym.ActionWrapper[Any, Any, Any], RecordConstructorArgs):
    """`MultiDiscrete`: a level index per target. A choice that is over budget is scaled back to it.

    Args:
        env: `Patrol-v0`, or a wrapper around it.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        gym.ActionWrapper.__init__(self, env)
        sizes = _sizes(_bare(env))
        self.action_space = gym.spaces.MultiDiscrete([len(sizes.levels)] * sizes.n_targets)

    def action(self, action: Any) -> Array:
        return plan_from_levels(action, _bare(self).problem)


class PatrolRLEnv(PatrolEnv):
    """`PatrolEnv` with the observation of `MemoryObservation` and the action of `SymmetricAction`.

    It is a class of its own because checkers and vector environments look at `env.unwrapped`.

    Args:
        *arguments: As for `PatrolEnv`.
        observation: "memory" or "recent", as for `MemoryObservation`.
        **named: As for `PatrolEnv`.
    """

    def __init__(self, *arguments: Any, observation: str = "memory", **named: Any) -> None:
        super().__init__(*arguments, **named)
        self._kind = observation
        self.observation_space, self.action_space = _memory_space(self, observation), _symmetric_space(self)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        _, info = super().reset(seed=seed, options=options)
        self._memory = _fresh_memory(self, self.observation_space, self._kind)
        return self._memory.observation(), info

    def step(self, action: ArrayLike) -> Step:
        plan = plan_from_preferences(action, self.problem)
        detections, reward, terminated, truncated, info = super().step(plan)
        self._memory.add(info["effort"], detections)
        return self._memory.observation(), reward, terminated, truncated, info


def _bare(env: gym.Env[Any, Any]) -> PatrolEnv | ReplayEnv:
    if not isinstance(env.unwrapped, PatrolEnv | ReplayEnv) or isinstance(env.unwrapped, PatrolRLEnv):
        raise ValueError("this wrapper goes around lizard_gym/Patrol-v0 or lizard_gym/Replay-v0")
    return env.unwrapped


def _sizes(env: PatrolEnv | ReplayEnv) -> Scenario | ReplayEnv:
    """What knows the number of targets and the levels before a reset."""
    return env if isinstance(env, ReplayEnv) else env._scenario


def _symmetric_space(env: PatrolEnv | ReplayEnv) -> gym.spaces.Box:
    return gym.spaces.Box(-1.0, 1.0, (_sizes(env).n_targets,))


def _memory_space(env: PatrolEnv | ReplayEnv, kind: str) -> gym.spaces.Box:
    if isinstance(env, ReplayEnv):
        return observation_space(kind, env.n_targets, env.n_features)
    sample = env._scenario.draw_park(np.random.default_rng(0))
    return observation_space(kind, sample.n_targets, count_features(sample.features))


def _fresh_memory(env: PatrolEnv | ReplayEnv, space: gym.Space[Any], kind: str) -> Memory:
    memory = Memory(env.problem, kind)
    if memory.observation().shape != space.shape:
        raise ValueError("the parks of a family must all have the same number of features")
    return memory
