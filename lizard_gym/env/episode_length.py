"""Gymnasium's `max_episode_steps`, and how it meets an environment's own `horizon`."""

import sys
from dataclasses import replace
from types import FrameType
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from lizard_gym._support.checks import check_int
from lizard_gym._support.warnings import warn

_NO_LIMIT = None, -1  # This is Gymnasium's convention.
_NAMES_WITH_FIXED_HORIZON = "Replay", "Suite"


class TimeLimitAware:
    """An environment that learns of the time limit that `gym.make` is about to put around it.

    `gym.make` passes `max_episode_steps` to no environment, and leaves it out of the spec that it assigns. So the limit
    is read from the call that assigns the spec. A `TimeLimit` that is added by hand is not seen.
    """

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        """The spec that `gym.make` assigned, or None."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec
        caller = sys._getframe(1)
        if spec is not None and caller.f_code is gym.make.__code__:
            self._meet_time_limit(_time_limit_of(caller), spec)

    def _meet_time_limit(self, limit: int | None, spec: EnvSpec) -> None:
        """Follow the limit, or warn if it disagrees with the horizon."""
        raise NotImplementedError


class BatchSpec:
    """A vector environment whose spec declares its time limit, which `gym.make_vec` leaves among the arguments."""

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        """The spec that `gym.make_vec` assigned, or None."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is not None and spec.kwargs.get("max_episode_steps") is not None:
            spec = replace(spec, max_episode_steps=check_time_limit(spec.kwargs["max_episode_steps"]))
        self._spec = spec


def check_time_limit(max_episode_steps: Any) -> int | None:
    """Return the number of steps, or None where Gymnasium would set no limit."""
    if max_episode_steps in _NO_LIMIT:
        return None
    return check_int("max_episode_steps", max_episode_steps)


def warn_if_lengths_differ(limit: int | None, horizon: int, spec: EnvSpec | None = None) -> None:
    """Warn of a time limit that is not the horizon, and say what to pass to the environment that `spec` names."""
    if limit is None or limit == horizon:
        return
    if spec is not None and spec.name in _NAMES_WITH_FIXED_HORIZON:
        advice = f"The horizon of {spec.id} is fixed, so leave max_episode_steps out."
    else:
        advice = f"Pass horizon={limit} for {limit} rounds, or max_episode_steps={horizon} for {horizon}."
    warn(
        f"max_episode_steps is {limit} but the horizon is {horizon}: episodes end after {min(limit, horizon)} rounds, "
        f"and agents are told of {horizon}. {advice}"
    )


def _time_limit_of(call: FrameType) -> int | None:
    """Return the limit of a running `gym.make`: its argument, or else that of the spec that it was asked for."""
    max_episode_steps = call.f_locals.get("max_episode_steps")
    if max_episode_steps is None:
        max_episode_steps = getattr(call.f_locals.get("env_spec"), "max_episode_steps", None)
    return check_time_limit(max_episode_steps)
