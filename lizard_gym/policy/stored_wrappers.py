"""Storing the training wrappers in a model's file, and running them again for an agent.

The wrappers are pickled as they are, with their statistics and functions. The environment inside them is never stored:
a `StandInEnv` takes its place, and that of our own wrappers, whose work the agent does itself.
"""

import io
import os
import pickle
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecNormalize

from lizard_gym._support.checks import Array, describe_error
from lizard_gym._support.files import write_atomically
from lizard_gym.policy.stand_in import RepeatedEnv, StandInEnv, StandInVecEnv, first, repeat
from lizard_gym.policy.wrapper_stack import (
    active_wrappers,
    is_ours,
    is_wrapper,
    layers_of,
    listed_wrappers,
    single_spaces,
)
from lizard_gym.problem import Problem

_ZIP_ENTRY = "lizard_gym_wrappers.pkl"
_FORMAT_VERSION = 1
_STAND_IN = "stand-in"


class StoredWrappers(NamedTuple):
    """What `save_model` adds to a model's file.

    Attributes:
        names: The wrappers that may change observations or actions, outermost first.
        observation_space: The space of the observations that the wrappers are given.
        action_space: The space of the actions that they pass on.
        pickled: The wrappers, as a `VecEnv` around a stand-in that is left out of the pickle.
    """

    names: list[str]
    observation_space: gym.Space[Any]
    action_space: gym.Space[Any]
    pickled: bytes


def save_model(model: Any, path: str | os.PathLike[str], env: Any = None) -> None:
    """Save a Stable-Baselines3 model with the wrappers that it was trained under, for the `sb3` agent to apply.

    The file is that of `model.save` with one more entry, so Stable-Baselines3 loads it as usual. Running statistics are
    stored as they stand, and the agent does not update them. Of several environments that are wrapped one by one, the
    first is stored.

    Args:
        model: The model, of any algorithm.
        path: The file to write. ".zip" is added if it has no extension.
        env: The wrapped environment: single, vector or `VecEnv`. The default is the model's own. Give one for a model
            that was loaded without any, or whose wrappers are inside a `SubprocVecEnv`.

    Raises:
        ValueError: If the wrappers cannot be stored. The model is then saved without them, so that it is not lost.
    """
    content = io.BytesIO()
    model.save(content)
    try:
        stored = _store(model, model.get_env() if env is None else env)
        with zipfile.ZipFile(content, "a") as archive:
            archive.writestr(_ZIP_ENTRY, cloudpickle.dumps({"version": _FORMAT_VERSION} | stored._asdict()))
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)} was saved without its wrappers: {error}") from error
    finally:
        write_atomically(path if Path(path).suffix else f"{os.fspath(path)}.zip", content.getvalue())


def read_wrappers(content: bytes) -> StoredWrappers | None:
    """Return the wrappers in a model's file, or None unless `save_model` wrote it."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if _ZIP_ENTRY not in archive.namelist():
            return None
        fields = pickle.loads(archive.read(_ZIP_ENTRY))
    if fields.pop("version") != _FORMAT_VERSION:
        raise ValueError("it needs a newer lizard-gym")
    return StoredWrappers(**fields)


class WrapperRunner:
    """Stored wrappers, run through one episode.

    A wrapper's `step` takes an action in and brings an observation out, but an agent learns the outcome only after it
    has acted. So `inner_action` steps a copy that is then discarded, and `step` repeats that step with the outcome.

    Args:
        stored: The wrappers.
        problem: What the agent may know.
        observation: The first observation, before any wrapper.
        seed: Fixes the draws of a wrapper that is random, such as `StickyAction`.

    Attributes:
        observation: The latest observation, as the policy sees it.
    """

    def __init__(self, stored: StoredWrappers, problem: Problem, observation: Array, seed: int) -> None:
        self._names = stored.names
        self._seed = seed
        self._round = 0
        self._pickled = stored.pickled
        self._stand_in = StandInEnv(stored.observation_space, stored.action_space, problem)
        self._stand_in.observation = observation
        no_finds = np.zeros(problem.n_targets, dtype=np.int64)
        self._stand_in.info = {"effort": np.zeros(problem.n_targets), "detections": no_finds}
        with self._restored() as envs:
            self.observation = first(envs.observation_space, envs.reset())
            self._pickled = _dump(envs, self._stand_in)
        # A trial step makes a wrapper that cannot run here fail now, and not in the first round.
        envs.action_space.seed(seed)
        self.inner_action(envs.action_space.sample())

    def inner_action(self, action: Any) -> Array:
        """Return what the wrappers make of a policy's action. Their state does not change."""
        with self._restored() as envs:
            envs.step(repeat(envs.action_space, action, envs.num_envs))
            if len(self._stand_in.actions) != 1:
                raise ValueError("one action must be one round")
        return self._stand_in.actions[0]

    def step(self, action: Any, observation: Array, effort: Array, detections: Array) -> None:
        """Pass the outcome of a policy's action out through the wrappers. `effort` and `detections` have shape (N,)."""
        self._stand_in.observation = observation
        self._stand_in.reward = float(detections.sum())
        self._stand_in.info = {"effort": effort, "detections": detections}
        with self._restored() as envs:
            observations, *_ = envs.step(repeat(envs.action_space, action, envs.num_envs))
            self.observation = first(envs.observation_space, observations)
            self._pickled = _dump(envs, self._stand_in)
        self._round += 1

    @contextmanager
    def _restored(self) -> Iterator[Any]:
        """Yield a new copy of the wrappers. All copies in one round draw the same random numbers."""
        self._stand_in.actions = []
        self._stand_in.np_random = np.random.default_rng([self._seed, self._round])
        try:
            yield _Unpickler(self._pickled, self._stand_in).load()
        except Exception as error:
            raise ValueError(
                f"the model's wrappers ({', '.join(self._names)}) cannot run in an agent, which sees only efforts and "
                f"finds ({describe_error(error)}); leave out any that only changes rewards, with save_model's env="
            ) from error


def _store(model: Any, env: Any) -> StoredWrappers:
    if not isinstance(env, gym.Env | VectorEnv | VecEnv):
        raise ValueError(f"give the wrapped environment that the model was trained in as env=, not {env!r}")
    if single_spaces(env) != single_spaces(model):
        raise ValueError(f"env has the spaces {single_spaces(env)}, and the model has {single_spaces(model)}")
    layers = layers_of(env)
    wrappers = active_wrappers(layers)
    observation_space, action_space = _inner_spaces(layers)

    stand_in = object()
    replacements = {}
    inner: Any = stand_in
    for layer in reversed(layers):
        if layer in wrappers:
            inner = layer
        else:
            inner = _with_interface_of(layer, inner)
            replacements[id(layer)] = inner
    outermost = _as_vec_env(env, inner)
    names = [type(wrapper).__name__ for wrapper in wrappers]
    try:
        pickled = _dump(outermost, stand_in, replacements)
    except Exception as error:
        raise ValueError(f"{', '.join(names)} cannot be pickled ({describe_error(error)})") from error
    return StoredWrappers(names, observation_space, action_space, pickled)


def _inner_spaces(layers: list[Any]) -> tuple[gym.Space[Any], gym.Space[Any]]:
    """Return the spaces of our environment under our own wrappers, which the agent will stand in for."""
    observation_space, action_space = single_spaces(layers[-1])
    if listed_wrappers(observation_space, action_space) != ():
        raise ValueError(
            f"{type(layers[-1]).__name__} hides its wrappers, or is no environment of lizard-gym; "
            "build the same wrappers in this process, and give them as env="
        )
    for index in reversed(range(len(layers))):
        layer = layers[index]
        if not (is_wrapper(layer) and is_ours(layer)):
            continue
        # Our wrapper can move inwards past another only if one handles actions and the other observations.
        can_pass: tuple[type, ...] = (object,)
        if isinstance(layer, gym.ActionWrapper):
            action_space = layer.action_space
            can_pass = (gym.ObservationWrapper, gym.wrappers.FrameStackObservation)
        elif layer.observation_space is not layers[index + 1].observation_space:
            observation_space = layer.observation_space
            can_pass = (gym.ActionWrapper,)
        for inner in active_wrappers(layers[index:]):
            if not isinstance(inner, can_pass):
                raise ValueError(f"{type(inner).__name__} must go around {type(layer).__name__}, not inside it")
    return observation_space, action_space


def _with_interface_of(layer: Any, inner: Any) -> Any:
    """Return `inner` as the same kind of environment as `layer`: single, vector or `VecEnv`."""
    if isinstance(layer, VecEnv):
        return _as_vec_env(layer, inner)
    if isinstance(layer, VectorEnv):
        return _as_vector_env(layer, inner)
    return inner


def _as_vector_env(layer: Any, inner: Any) -> Any:
    if isinstance(inner, VectorEnv):
        return inner
    return RepeatedEnv(inner, getattr(layer, "num_envs", 1), *single_spaces(layer))


def _as_vec_env(layer: Any, inner: Any) -> Any:
    if isinstance(inner, VecEnv):
        return inner
    return StandInVecEnv(_as_vector_env(layer, inner), *single_spaces(layer))


def _dump(envs: Any, stand_in: object, replacements: dict[int, Any] | None = None) -> bytes:
    file = io.BytesIO()
    _Pickler(file, stand_in, replacements or {}).dump(envs)
    return file.getvalue()


class _Pickler(cloudpickle.Pickler):
    """Swap layers by their ids wherever they occur, as a wrapper's function may hold the environment too."""

    def __init__(self, file: io.BytesIO, stand_in: object, replacements: dict[int, Any]) -> None:
        super().__init__(file)
        self._stand_in = stand_in
        self._replacements = replacements

    def persistent_id(self, obj: Any) -> str | None:
        is_real_env = isinstance(obj, gym.Env) and not isinstance(obj, gym.Wrapper)
        return _STAND_IN if obj is self._stand_in or is_real_env else None

    def reducer_override(self, obj: Any) -> Any:
        if id(obj) in self._replacements:
            return _identity, (self._replacements[id(obj)],)
        if isinstance(obj, gym.Wrapper | VectorEnv | VecEnv):
            return object.__new__, (type(obj),), _frozen_state(obj), None, None, _restore_state
        return super().reducer_override(obj)


class _Unpickler(pickle.Unpickler):
    def __init__(self, pickled: bytes, stand_in: StandInEnv) -> None:
        super().__init__(io.BytesIO(pickled))
        self._stand_in = stand_in

    def persistent_load(self, pid: Any) -> StandInEnv:
        return self._stand_in


def _frozen_state(layer: Any) -> dict[str, Any]:
    """Return a layer's attributes, with any running statistics no longer updated."""
    state = dict(vars(layer))
    if isinstance(layer, VecEnvWrapper):
        state["class_attributes"] = {}  # It cannot be pickled, and serves only lookups through outer wrappers.
    if isinstance(layer, VecNormalize):
        state["training"] = False
    if "_update_running_mean" in state:
        state["_update_running_mean"] = False
    if "_cached_spec" in state:
        state["_cached_spec"] = None  # It may hold the park.
    return state


def _restore_state(layer: Any, state: dict[str, Any]) -> None:
    """Bypass `VecNormalize.__setstate__`, which drops the inner environment. Model files name this function."""
    vars(layer).update(state)


def _identity(replacement: Any) -> Any:
    """Model files name this function."""
    return replacement
