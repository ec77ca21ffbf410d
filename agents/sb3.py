"""A trained Stable-Baselines3 model as an agent."""

import io
import os
import pickle
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from lizard_gym._support.checks import Array, check_bool, describe_error
from lizard_gym._support.warnings import warn
from lizard_gym.agents.base import Agent
from lizard_gym.oracle.routes.daily import WalkingOracle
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
from lizard_gym.policy.wrapper_stack import WrapperList, listed_wrappers
from lizard_gym.problem import Problem

if TYPE_CHECKING:
    from lizard_gym.policy.stored_wrappers import StoredWrappers, WrapperRunner

_REMEDY = "save it with lizard_gym.rl.save_model(model, path), which stores the wrappers"

# Stable-Baselines3 draws from torch's global generator, which all threads share.
_TORCH_GENERATOR_LOCK = threading.Lock()


class Sb3(Agent):
    """A saved Stable-Baselines3 model of any algorithm, with the observation and the action that it was trained on.

    It may come from any of our environments, with or without the wrappers of `lizard_gym.wrappers`. Any other wrapper
    is applied if `lizard_gym.rl.save_model` stored it. If not, the model is refused, or gets a warning where the
    wrapper may have changed nothing. Both files are pickles, which can run code: load only those that you trust.

    A model that was trained without `counts` sees yes or no in any problem. One that was trained with them needs a
    problem that has them.

    Args:
        problem: The park as an agent may know it. Only a `SharedPolicy` without stored wrappers can play other
            numbers of targets and features than it was trained on.
        seed: Fixes the actions that are sampled.
        path: The model's file, with its extension.
        deterministic: Play the policy's most probable action, and not a sample.
        normalize: The file of the `VecNormalize` that the model was trained under, unless it is stored with the model.

    Raises:
        ValueError: If the extra `rl` is not installed, a file cannot be loaded, the model does not fit the problem,
            or it needs wrappers that its file does not hold.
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
        _check_for_missing_wrappers(path, model)
        self._policy = model.policy
        self._sde_seed = self._next_seed() if model.uses_sde and not deterministic else None
        # These are the spaces inside any stored wrappers.
        inner: Any = model.policy if model.wrappers is None else model.wrappers
        self._observation_space = inner.observation_space
        self._action_space = inner.action_space
        self._memory = Memory(problem, observation_kind(self._observation_space))
        self._sees_counts = _was_trained_on_counts(self._observation_space)
        self._detections = np.zeros(problem.n_targets, dtype=np.int64 if self._sees_counts else np.int8)
        self._recurrent_state = None
        self._latest_action = np.zeros(self._policy.action_space.shape, self._policy.action_space.dtype)
        self._check_spaces(path)
        self._normalizer = _choose_normalizer(path, model, normalize)
        self._wrappers = None if model.wrappers is None else self._start_wrappers(model.wrappers)

    def act(self) -> Array:
        """Ask the policy for an action, and decode it as its training environment would.

        Returns:
            A float array of shape (N,), with efforts in [0, 1] that fit the budget.
        """
        action = self._predict()
        if self._wrappers is not None:
            self._latest_action = action
            action = self._wrappers.inner_action(action)
        space = self._action_space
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
        spent = np.array(effort, dtype=float)
        self._memory.update(spent, self._detections)
        if self._wrappers is not None:
            self._wrappers.step(self._latest_action, self._observation(), spent, self._detections)

    def _start_wrappers(self, stored: "StoredWrappers") -> "WrapperRunner":
        from lizard_gym.policy.stored_wrappers import WrapperRunner

        return WrapperRunner(stored, self.problem, self._observation(), self._next_seed())

    def _check_spaces(self, path: str) -> None:
        if self._sees_counts and not self.problem.counts:
            raise ValueError(f"{path} was trained with counts=True, and this problem gives only yes or no")
        action_space = self._action_space
        if isinstance(action_space, RequestSpace) and not isinstance(self.problem.oracle, WalkingOracle):
            raise ValueError(f"{path} was trained on SnarePatrol-v0, and this problem has no teams that walk")
        trained_shape = self._observation_space.shape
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
        if _is_latest_round(self._observation_space):
            return self._detections
        return self._memory.observation()

    def _predict(self) -> Array:
        observation = self._observation() if self._wrappers is None else self._wrappers.observation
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
    wrappers: "StoredWrappers | None"  # These are the wrappers to apply.
    missing_wrappers: WrapperList | None  # The file names these but does not hold them. None stands for unknown ones.


def _check_for_missing_wrappers(path: str, model: _Model) -> None:
    if model.missing_wrappers is None:
        warn(f"{path} has spaces that a wrapper replaced, and may play otherwise than it was trained: {_REMEDY}")
        return
    # VecNormalize has a remedy of its own, `normalize`.
    missing = {name: changes_values for name, changes_values in model.missing_wrappers if name != "VecNormalize"}
    names = ", ".join(missing)
    if any(missing.values()):
        raise ValueError(f"{path} was trained under {names}, and would play another policy here: {_REMEDY}")
    if missing:
        warn(f"{path} was trained under {names}, and plays wrongly if that changes observations or actions: {_REMEDY}")


def _choose_normalizer(path: str, model: _Model, normalize: str | None) -> Any:
    """Return the `VecNormalize` to apply after any stored wrappers, or None."""
    if model.wrappers is not None and "VecNormalize" in model.wrappers.names:
        if normalize is not None:
            raise ValueError(f"{path} holds its VecNormalize already: leave out normalize=")
        return None
    if normalize is not None:
        return _load_normalizer(normalize, model.policy.observation_space.shape)
    if model.was_normalized:
        warn(f"{path} was trained under VecNormalize, and plays wrongly without it: give its file as normalize=")
    return None


def _missing_wrappers(input_space: spaces.Space[Any], action_space: spaces.Space[Any]) -> WrapperList | None:
    """Return the wrappers that a file from `model.save` names, or None if its spaces show only that there were some."""
    listed = listed_wrappers(input_space, action_space)
    if listed is not None:
        return listed
    # Release 0.4 did not mark its spaces, so those that look like ours are trusted.
    has_our_observation = _is_latest_round(input_space) or hasattr(input_space, "lizard_gym_observation")
    if isinstance(action_space, spaces.Box):
        has_our_action = action_space in (spaces.Box(low, 1.0, action_space.shape) for low in (0.0, -1.0))
    else:
        has_our_action = isinstance(action_space, spaces.MultiDiscrete)
    return () if has_our_observation and has_our_action else None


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

    from lizard_gym.policy.shared import SharedPolicy
    from lizard_gym.policy.stored_wrappers import read_wrappers

    data, parameters, _ = load_from_zip_file(io.BytesIO(content), device="cpu")
    policy_class = data["policy_class"]
    input_space = data["observation_space"]
    action_space = data["action_space"]
    stored = read_wrappers(content)
    missing_wrappers = _missing_wrappers(input_space, action_space) if stored is None else ()
    wrappers = stored if stored is not None and stored.names else None
    if issubclass(policy_class, SharedPolicy) and wrappers is None:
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
    was_normalized = _had_normalized_observations(data) or "VecNormalize" in dict(missing_wrappers or ())
    return _Model(policy, uses_sde, was_normalized, wrappers, missing_wrappers)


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
