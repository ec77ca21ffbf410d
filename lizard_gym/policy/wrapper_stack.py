"""Which wrappers lie between a model and our environment, and how `model.save` comes to name them.

Stable-Baselines3 saves a model's spaces and nothing else of its environment. The spaces do not show what a wrapper
does, and one such as `TransformAction` may keep them. So our spaces carry a mark that lists the wrappers when it is
saved. Nothing here imports Stable-Baselines3.
"""

import inspect
from typing import Any, TypeVar

import gymnasium as gym
from gymnasium import vector

SpaceType = TypeVar("SpaceType", bound=gym.Space[Any])

# Each entry is a wrapper's name, and whether it is known to change the values of observations or actions.
WrapperList = tuple[tuple[str, bool], ...]

_MARK = "lizard_gym_wrappers"
_TRANSFORMING = (gym.ObservationWrapper, gym.ActionWrapper, vector.VectorObservationWrapper, vector.VectorActionWrapper)

# These wrappers of Gymnasium and Stable-Baselines3 touch neither observations nor actions.
_TRANSPARENT = {
    "Autoreset",
    "HumanRendering",
    "Monitor",
    "NormalizeReward",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "RecordVideo",
    "RenderCollection",
    "TimeLimit",
    "VecCheckNan",
    "VecMonitor",
    "VecVideoRecorder",
}


class _Mark(tuple[tuple[str, bool], ...]):
    """A `WrapperList` that fills itself in when Stable-Baselines3 pickles it.

    An environment has no link to its wrappers, so they are found through the function that is pickling.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        frame = inspect.currentframe()
        while frame is not None:
            caller = (frame.f_globals.get("__name__"), frame.f_code.co_name)
            if caller == ("stable_baselines3.common.base_class", "save"):
                # A plain tuple keeps the model's file from naming this class.
                return tuple, ((*self, *_list_wrappers(frame.f_locals["self"].env)),)
            if caller == ("stable_baselines3.common.vec_env.subproc_vec_env", "_worker"):
                return _Mark, (_list_wrappers(frame.f_locals.get("env")),)
            frame = frame.f_back
        return _Mark, (tuple(self),)


def marked(space: SpaceType) -> SpaceType:
    """Mark a space as one of ours, and return it. It still equals an unmarked one."""
    setattr(space, _MARK, _Mark())
    return space


def listed_wrappers(observation_space: gym.Space[Any], action_space: gym.Space[Any]) -> WrapperList | None:
    """Return the wrappers that the marks list, or None if both spaces were replaced or come from release 0.4."""
    return getattr(observation_space, _MARK, getattr(action_space, _MARK, None))


def layers_of(env: Any) -> list[Any]:
    """Return an environment and all that it wraps, outermost first. Of several environments, the first is followed."""
    layers = []
    while env is not None:
        layers.append(env)
        links = vars(env)
        if is_wrapper(env):
            env = links["venv"] if "venv" in links else links["env"]
        elif is_ours(env) and isinstance(env, gym.Env | vector.VectorEnv):
            break
        else:
            members = links.get("envs")
            env = members[0] if isinstance(members, list) else members
    return layers


def is_wrapper(layer: Any) -> bool:
    """Return whether a layer is a wrapper of a single environment, a vector environment or a `VecEnv`."""
    return isinstance(layer, gym.Wrapper | vector.VectorWrapper) or "venv" in vars(layer)


def is_ours(layer: Any) -> bool:
    """Return whether a layer's class is defined in this package."""
    return type(layer).__module__.startswith("lizard_gym.")


def single_spaces(layer: Any) -> tuple[gym.Space[Any], gym.Space[Any]]:
    """Return a layer's observation space and action space for one park."""
    if isinstance(layer, vector.VectorEnv):
        return layer.single_observation_space, layer.single_action_space
    return layer.observation_space, layer.action_space


def active_wrappers(layers: list[Any]) -> list[Any]:
    """Return those layers that may change observations or actions, apart from our own wrappers."""
    wrappers = [layer for layer in layers if is_wrapper(layer) and not is_ours(layer)]
    return [wrapper for wrapper in wrappers if not _is_transparent(wrapper)]


def library_name(wrapper: Any) -> str | None:
    """Return the name of a wrapper's class if it comes from Gymnasium or Stable-Baselines3, and otherwise None."""
    is_from_library = type(wrapper).__module__.startswith(("gymnasium.", "stable_baselines3."))
    return type(wrapper).__name__ if is_from_library else None


def _is_transparent(wrapper: Any) -> bool:
    name = library_name(wrapper)
    if name == "VecNormalize":
        return not wrapper.norm_obs
    if name == "FlattenObservation":
        return _keeps_spaces(wrapper)
    return name in _TRANSPARENT or isinstance(wrapper, gym.RewardWrapper | vector.VectorRewardWrapper)


def _keeps_spaces(wrapper: Any) -> bool:
    inner = layers_of(wrapper)[1]
    return single_spaces(wrapper) == single_spaces(inner)


def _list_wrappers(env: Any) -> WrapperList:
    return tuple((type(wrapper).__name__, _changes_values(wrapper)) for wrapper in active_wrappers(layers_of(env)))


def _changes_values(wrapper: Any) -> bool:
    if library_name(wrapper) == "DtypeObservation":
        return False  # It may only widen the type.
    return isinstance(wrapper, _TRANSFORMING) or not _keeps_spaces(wrapper)
