"""A trained Stable-Baselines3 model as an agent."""

import io
import os
import pickle
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from lizard_gym._support.checks import Array, check_bool, describe_error
from lizard_gym._support.warnings import warn
from lizard_gym.agents.base import Agent
from lizard_gym.policy.actions import (
    RequestSpace,
    plan_from_efforts,
    plan_from_levels,
    plan_from_preferences,
    plan_from_requests,
    preference_space,
    request_space,
)
from lizard_gym.policy.observation import Memory, count_features, holds_counts, observation_kind, observation_space
from lizard_gym.problem import Problem

# Stable-Baselines3 draws from torch's global generator, which all threads share.
_TORCH_GENERATOR_LOCK = threading.Lock()


class Sb3(Agent):
    """A saved Stable-Baselines3 model of any algorithm, with the observation and the action that it was trained on.

    Those are inferred from the model's spaces, which may be those of `PatrolRL-v0`, or of `Patrol-v0` with or without
    the wrappers of `lizard_gym.wrappers`. Both files are pickles, which can run code: load only those that you trust.

    A model that was trained without `counts` sees yes or no in any problem. One that was trained with them needs a
    problem that has them.

    Args:
        problem: The park as an agent may know it. Only a `SharedPolicy` can play other numbers of targets and features
            than it was trained on.
        seed: Fixes the actions that are sampled.
        path: The model's file, with its extension.
        deterministic: Play the policy's most probable action, and not a sample.
        normalize: The file of the `VecNormalize` that the model was trained under, if any.

    Raises:
        ValueError: If the extra `rl` is not installed, a file cannot be loaded, or the model does not fit the problem.
    """

    uses_counts = True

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
        self._deterministic = check_bool("deterministic", deterministic)
        model = _load_model(os.fspath(path), problem)
        self._policy = model.policy
        self._sde_seed = self._next_seed() if model.uses_sde and not deterministic else None
        self._memory = Memory(problem, observation_kind(self._policy.observation_space))
        self._sees_counts = _was_trained_on_counts(self._policy.observation_space)
        self._detections = np.zeros(problem.n_targets, dtype=np.int64 if self._sees_counts else np.int8)
        self._recurrent_state = None
        self._check_spaces(path)
        self._normalizer = None
        if normalize is not None:
            self._normalizer = _load_normalizer(normalize, self._policy.observation_space.shape)
        elif model.was_normalized:
            warn(f"{path} was trained under VecNormalize, and plays wrongly without it: give its file as normalize=")

    def act(self) -> Array:
        """Ask the policy for an action, and decode it as its training environment would.

        Returns:
            A float array of shape (N,), with efforts in [0, 1] that fit the budget.
        """
        action = self._predict()
        space = self._policy.action_space
        if isinstance(space, spaces.MultiDiscrete):
            return plan_from_levels(action, self.problem)
        if isinstance(space, RequestSpace):
            return plan_from_requests(action, self.problem)
        if space.low.min() < 0:
            return plan_from_preferences(action, self.problem)
        return plan_from_efforts(action, self.problem)

    def update(self, effort: ArrayLike, detections: ArrayLike) -> None:
        """Add a round to the policy's observation. Its weights do not change.

        Args:
            effort: A float array of shape (N,), with the effort that was spent on each target.
            detections: An array of shape (N,), with 1 where something was found and 0 elsewhere, or with the
                numbers found if the problem has counts.
        """
        super().update(effort, detections)
        found = np.asarray(detections)
        self._detections = found.astype(np.int64) if self._sees_counts else (found > 0).astype(np.int8)
        self._memory.update(np.array(effort, dtype=float), self._detections)

    def _check_spaces(self, path: str) -> None:
        if self._sees_counts and not self.problem.counts:
            raise ValueError(f"{path} was trained with counts=True, and this problem gives only yes or no")
        action_space = self._policy.action_space
        trained_shape = self._policy.observation_space.shape
        actual_shape = self._observation().shape
        n_targets = self.problem.n_targets
        if action_space.shape != (n_targets,) or trained_shape != actual_shape:
            raise ValueError(
                f"{path} was trained with actions of shape {action_space.shape} and observations of shape "
                f"{trained_shape}; this park's {n_targets} targets and its features give {actual_shape}"
            )
        if isinstance(action_space, spaces.MultiDiscrete) and (action_space.nvec != len(self.levels)).any():
            raise ValueError(f"{path} was trained with {action_space.nvec[0]} levels, not {len(self.levels)}")

    def _observation(self) -> Array:
        if _is_latest_round(self._policy.observation_space):
            return self._detections
        return self._memory.observation()

    def _predict(self) -> Array:
        observation = self._observation()
        if self._normalizer is not None:
            observation = self._normalizer.normalize_obs(observation)
        with _isolated_torch_generator() as generator:
            if self._sde_seed is not None:
                # State-dependent noise lasts an episode. Other agents share the policy, so ours is restored each time.
                generator.manual_seed(self._sde_seed)
                self._policy.reset_noise()
            generator.manual_seed(self._next_seed())
            action, self._recurrent_state = self._policy.predict(
                observation, self._recurrent_state, deterministic=self._deterministic
            )
        return action

    def _next_seed(self) -> int:
        return int(self.rng.integers(2**63))

    def __getstate__(self) -> dict[str, Any]:
        import cloudpickle

        # A policy's class is often defined in the training script, where pickle cannot find it.
        return self.__dict__ | {"_policy": cloudpickle.dumps(self._policy)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__ = state | {"_policy": pickle.loads(state["_policy"])}


class _Model(NamedTuple):
    policy: Any
    uses_sde: bool  # Whether it explores with state-dependent noise.
    was_normalized: bool  # Whether `VecNormalize` scaled its observations in training.


def _is_latest_round(space: spaces.Space[Any]) -> bool:
    """Return whether the space is that of `Patrol-v0` itself. A summary of all rounds is made of floats."""
    return isinstance(space, spaces.MultiBinary) or _is_box_of_counts(space)


def _is_box_of_counts(space: spaces.Space[Any]) -> bool:
    return isinstance(space, spaces.Box) and space.dtype == np.int64


def _was_trained_on_counts(space: spaces.Space[Any]) -> bool:
    return _is_box_of_counts(space) or holds_counts(observation_kind(space))


@contextmanager
def _isolated_torch_generator() -> Iterator[Any]:
    """Lend torch's global generator to one thread, and restore its state afterwards."""
    import torch

    with _TORCH_GENERATOR_LOCK, torch.random.fork_rng(devices=[]), torch.no_grad():
        yield torch.default_generator


def _load_model(path: str, problem: Problem) -> _Model:
    try:
        import stable_baselines3  # noqa: F401
        import torch  # noqa: F401
    except ImportError:
        raise ValueError(
            'this needs stable-baselines3, from the extra lizard-gym[rl]: pip install ".[rl]" in the checkout'
        ) from None
    # Only a file named in full is fingerprinted by the harness and sent to a cluster.
    if not os.path.isfile(path):
        raise ValueError(f"there is no model file {path}; give its whole name, ending included")
    try:
        return _model_from_bytes(Path(path).read_bytes(), problem.n_targets, count_features(problem.features))
    except Exception as error:
        raise ValueError(
            f"{path} is not a Stable-Baselines3 model that loads here ({describe_error(error)})"
        ) from error


@lru_cache(maxsize=4)  # The key is the file's content, so that a model which was trained again is loaded again.
def _model_from_bytes(content: bytes, n_targets: int, n_features: int) -> _Model:
    """Only the policy is rebuilt, so the algorithm need not be known."""
    from stable_baselines3.common.save_util import load_from_zip_file

    from lizard_gym.policy.shared import NETWORK_VERSION, SharedPolicy

    data, parameters, _ = load_from_zip_file(io.BytesIO(content), device="cpu")
    policy_class = data["policy_class"]
    input_space = data["observation_space"]
    action_space = data["action_space"]
    if issubclass(policy_class, SharedPolicy):
        if parameters["policy"]["mlp_extractor.version"] != NETWORK_VERSION:
            raise ValueError("it needs a newer lizard-gym")
        # The same weights fit any park, so the spaces are resized to this one.
        input_space = observation_space(observation_kind(input_space), n_targets, n_features)
        action_space = (
            request_space(n_targets) if isinstance(action_space, RequestSpace) else preference_space(n_targets)
        )
    options = dict(data["policy_kwargs"])
    uses_sde = bool(data.get("use_sde"))
    if uses_sde:
        options["use_sde"] = True
    with _isolated_torch_generator():
        policy = policy_class(input_space, action_space, _zero_learning_rate, **options)
    policy.load_state_dict(parameters["policy"])
    return _Model(policy, uses_sde, _had_normalized_observations(data))


def _zero_learning_rate(progress_remaining: float) -> float:
    return 0.0


def _had_normalized_observations(data: dict[str, Any]) -> bool:
    space = data["observation_space"]
    used_vec_normalize = data.get("_last_original_obs") is not None
    if not used_vec_normalize or not isinstance(space, spaces.Box):
        return False
    last_observation = data.get("_last_obs")
    if last_observation is None:
        return True
    # If only rewards were normalised, the last observation still lies within its space.
    return bool(((last_observation < space.low) | (last_observation > space.high)).any())


def _load_normalizer(path: str, shape: tuple[int, ...]) -> Any:
    try:
        normalizer = pickle.loads(Path(path).read_bytes())
        saved_shape = normalizer.observation_space.shape
        normalizer.normalize_obs(np.zeros(saved_shape))
    except Exception as error:
        raise ValueError(
            f"normalize={os.fspath(path)!r} is not a saved VecNormalize ({describe_error(error)})"
        ) from None
    if saved_shape != shape:
        raise ValueError(f"{path} scales observations of shape {saved_shape}, and this park's have {shape}")
    return normalizer
