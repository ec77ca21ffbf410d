"""A trained Stable-Baselines3 model as an agent."""

import os
import pickle
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from lizard_gym._support.checks import Array, describe, flag
from lizard_gym.agents.base import Agent
from lizard_gym.policy.actions import plan_from_levels, plan_from_preferences, within_budget
from lizard_gym.policy.observation import Memory
from lizard_gym.problem import Problem


class Sb3(Agent):
    """A saved Stable-Baselines3 model of any algorithm, with the observation and action it was trained on.

    Those are told from the model's spaces: `PatrolRL-v0`, `Patrol-v0`, or that with our wrappers.
    `normalize` is the file of a saved `VecNormalize`. Both files are pickles, which can run code: load
    only those you trust.
    """

    def __init__(
        self,
        problem: Problem,
        seed: int | None = None,
        *,
        path: str,
        deterministic: bool = True,
        normalize: str | None = None,
    ) -> None:
        super().__init__(problem, seed)
        self._deterministic = flag("deterministic", deterministic)
        self._policy = _load_policy(os.fspath(path))
        self._normalizer = None if normalize is None else pickle.loads(Path(normalize).read_bytes())
        self._memory = Memory(problem)
        self._detections = np.zeros(problem.n_targets, dtype=np.int8)
        self._state = None
        seen, acted = self._policy.observation_space, self._policy.action_space
        if acted.shape != (problem.n_targets,) or seen.shape != self._observation().shape:
            raise ValueError(
                f"{path} was trained with actions of shape {acted.shape} and observations of shape {seen.shape}; "
                f"this park's {problem.n_targets} targets and its features give {self._observation().shape}"
            )
        if isinstance(acted, spaces.MultiDiscrete) and (acted.nvec != len(self.levels)).any():
            raise ValueError(f"{path} was trained with {acted.nvec[0]} levels, not {len(self.levels)}")

    def act(self) -> Array:
        import torch

        observation = self._observation()
        if self._normalizer is not None:
            observation = self._normalizer.normalize_obs(observation)
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(int(self.rng.integers(2**63)))
            action, self._state = self._policy.predict(observation, self._state, deterministic=self._deterministic)
        space = self._policy.action_space
        if isinstance(space, spaces.MultiDiscrete):
            return plan_from_levels(action, self.problem)
        as_in_training = plan_from_preferences if space.low.min() < 0 else within_budget
        return as_in_training(action, self.problem)

    def update(self, effort: ArrayLike, detections: ArrayLike) -> None:
        super().update(effort, detections)
        self._detections = np.array(detections, dtype=np.int8)
        self._memory.add(np.asarray(effort), self._detections)

    def _observation(self) -> Array:
        bare = isinstance(self._policy.observation_space, spaces.MultiBinary)
        return self._detections if bare else self._memory.observation()

    def __getstate__(self) -> dict[str, Any]:
        import cloudpickle

        # A policy's class is often defined in the training script, where pickle cannot find it.
        return self.__dict__ | {"_policy": cloudpickle.dumps(self._policy)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__ = state | {"_policy": pickle.loads(state["_policy"])}


def _load_policy(path: str) -> Any:
    """The policy alone is rebuilt, so the algorithm need not be named."""
    try:
        import torch
        from stable_baselines3.common.save_util import load_from_zip_file
    except ImportError:
        raise ValueError(
            'this needs stable-baselines3, from the extra lizard-gym[rl]: pip install ".[rl]" in the checkout'
        ) from None
    # Only a file named in full is fingerprinted by the harness and sent to a cluster.
    if not os.path.isfile(path):
        raise ValueError(f"there is no model file {path}; give its whole name, ending included")
    try:
        data: Any
        data, parameters, _ = load_from_zip_file(path, device="cpu")
        options = data["policy_kwargs"] | ({"use_sde": True} if data.get("use_sde") else {})
        with torch.random.fork_rng(devices=[]):
            policy = data["policy_class"](data["observation_space"], data["action_space"], lambda _: 0.0, **options)
        policy.load_state_dict(parameters["policy"])
    except Exception as error:
        raise ValueError(f"{path} is not a Stable-Baselines3 model that loads here ({describe(error)})") from error
    return policy
