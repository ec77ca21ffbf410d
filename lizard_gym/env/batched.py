"""`lizard_gym/Patrol-v0` for many parks at once, stepped in one compiled loop."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from lizard_gym._support.checks import Array, check_bool, check_choice, check_int
from lizard_gym._support.limits import check_limit
from lizard_gym.env.autoreset import check_autoreset_mode, same_step_info
from lizard_gym.env.batch_member import BatchMember
from lizard_gym.env.batched_generators import UNKNOWN_SEED, BatchedGenerators
from lizard_gym.env.batched_parks import BatchedParks
from lizard_gym.env.detection import OBJECTIVES, detection_space
from lizard_gym.env.episode_length import BatchSpec, check_time_limit, warn_if_lengths_differ
from lizard_gym.env.reset_options import warn_of_unknown_options
from lizard_gym.park import Park
from lizard_gym.plans import feasibility
from lizard_gym.policy.wrapper_stack import marked
from lizard_gym.problem import Problem
from lizard_gym.simulation.scenario import Scenario


class PatrolVectorEnv(BatchSpec, VectorEnv[Array, ArrayLike, Array]):
    """`PatrolEnv` for P parks of N targets at once, without rendering or teams.

    This is what `gym.make_vec("lizard_gym/Patrol-v0", num_envs)` returns. By default a park is replaced on the step
    after its last, and its action in that step is ignored. That is Gymnasium's standard autoreset.

    With a list of seeds, each park gives exactly the episode that `PatrolEnv` gives for its seed. With one seed, all
    parks draw from one shared generator, and agree with `PatrolEnv` in distribution.

    Args:
        num_envs: P, the number of parks.
        strict: As for `PatrolEnv`.
        render_mode: Must be None.
        objective: As for `PatrolEnv`.
        max_episode_steps: Truncate episodes after this many steps, if that is before the horizon. It causes a warning
            unless it is the horizon.
        autoreset_mode: Gymnasium's `AutoresetMode`, or its value: "NextStep", "SameStep" or "Disabled".
        **scenario: The other arguments of `PatrolEnv`.

    Example:
        >>> import gymnasium as gym
        >>> import numpy as np
        >>> envs = gym.make_vec("lizard_gym:lizard_gym/Patrol-v0", num_envs=3, n_targets=4)
        >>> detections, info = envs.reset(seed=[0, 1, 2])
        >>> detections, rewards, terminated, truncated, info = envs.step(np.full((3, 4), 0.25))
        >>> detections.shape, detections.dtype
        ((3, 4), dtype('int8'))
        >>> info["regret"].shape
        (3,)
    """

    metadata: dict[str, Any] = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012
    _can_share_generator = True
    _has_teams = False

    def __init__(
        self,
        num_envs: int = 1,
        strict: bool = False,
        render_mode: None = None,
        objective: str = "finds",
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **scenario: Any,
    ) -> None:
        if render_mode is not None:
            raise ValueError('the batched environment does not render; use vectorization_mode="sync"')
        self.num_envs = check_int("num_envs", num_envs)
        self._strict = check_bool("strict", strict)
        # The scenario comes before any other object of ours, so that it refuses a pickle from another release.
        self._scenario = Scenario(**scenario)
        if self._scenario.teams and not self._has_teams:
            raise ValueError('this batch has no teams; use SnarePatrol-v0, or vectorization_mode="sync"')
        self._objective = check_choice("objective", objective, OBJECTIVES)
        horizon = self._scenario.horizon
        limit = check_time_limit(max_episode_steps)
        warn_if_lengths_differ(limit, horizon)
        self._episode_length = horizon if limit is None else min(limit, horizon)
        self.autoreset_mode = check_autoreset_mode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}

        self._sample_park = self._scenario.draw_park(np.random.default_rng(0))
        _check_batch_size(self._sample_park, num_envs)
        n_targets = self._sample_park.n_targets
        self._set_spaces(detection_space(n_targets, self._scenario.counts), gym.spaces.Box(0.0, 1.0, (n_targets,)))

        self._parks = BatchedParks(self._scenario, num_envs, len(self._sample_park.knots))
        self._generators = BatchedGenerators(num_envs, n_targets)
        self._shared_round = 0  # The parks that share a generator are always in the same round.
        self._detections = np.zeros((num_envs, n_targets), dtype=self.single_observation_space.dtype)
        self._members: tuple[BatchMember, ...] = ()

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start new episodes.

        Args:
            seed: One seed for all parks, or a list with one for each. None continues with the current generators.
            options: `{"reset_mask": mask}`, with a bool array of shape (P,), resets only the parks where it is True.
                Any other option causes a warning.

        Returns:
            The observations, as for `step`, and an empty info dictionary. A park that was reset has no detections.

        Raises:
            ValueError: If the seeds or the mask do not have one entry for each park.
        """
        warn_of_unknown_options(options, known=["reset_mask"])
        mask = self._reset_mask(options)
        seeds = self._seed_per_park(seed)
        has_seed_list = np.ndim(seed) > 0  # type: ignore[arg-type]
        if self._can_share_generator and mask.all() and not has_seed_list:
            if seed is not None:
                self.np_random = np.random.default_rng(seed)  # type: ignore[arg-type]
                self._generators.clear()
            self._redraw_with_shared_generator()
        else:
            self._assign_generators(mask, seeds)
        self._redraw_with_own_generators(mask)
        self._parks.update_risk(mask)
        return self._observations(), self._reset_info(mask)

    def step(self, actions: ArrayLike) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Play one round in every park.

        Args:
            actions: A float array of shape (P, N). Each row is one park's efforts, as for `PatrolEnv.step`, or in
                `PatrolRLVectorEnv` its preferences.

        Returns:
            A tuple `(observations, rewards, terminated, truncated, info)`.

            - `observations`: the detections, as an int8 array of shape (P, N), or int64 with `counts`. In
              `PatrolRLVectorEnv` it is a float32 array with a row of `MemoryObservation` for each park.
            - `rewards`: a float64 array of shape (P,).
            - `terminated`: a bool array of shape (P,), which is always False.
            - `truncated`: a bool array of shape (P,), which is True for a park that has played its last round.
            - `info`: the keys of `PatrolEnv.step`, as float64 arrays. `effort` has shape (P, N), and the others (P,).
              Each has a bool mask of shape (P,) under `_key`, which is False for a park that this step replaced.
              With "SameStep", a park that ends has its last observation and info under `final_obs` and `final_info`.

        Raises:
            ValueError: As for `PatrolEnv.step`. The message names the park.
            gymnasium.error.ResetNeeded: Before the first `reset`, or with "Disabled" if a park has ended.
        """
        parks = self._parks
        parks.require_reset()
        playing = parks.rounds < self._episode_length
        if self.autoreset_mode is AutoresetMode.DISABLED and not playing.all():
            raise gym.error.ResetNeeded(
                f'park {playing.argmin()} ended with autoreset off: call reset(options={{"reset_mask": truncated}})'
            )
        effort = self._feasible_effort(actions, playing)
        uniforms = self._draw_uniforms(playing)
        n_detections, expected, harm = parks.simulate_round(effort, uniforms, self._detections)
        info = self._step_info(effort, expected, harm, playing)
        rewards = -info["harm"] if self._objective == "harm" else n_detections

        self._finish_round(effort)
        if self._shared_round > self._episode_length:
            self._redraw_with_shared_generator()
        self._redraw_with_own_generators(~playing)
        parks.update_risk(np.ones(self.num_envs, dtype=bool))

        terminated = np.zeros(self.num_envs, dtype=bool)
        truncated = parks.rounds >= self._episode_length
        observations = self._observations()
        if self.autoreset_mode is AutoresetMode.SAME_STEP and truncated.any():
            last_observations = observations
            observations, reset_info = self.reset(options={"reset_mask": truncated})
            info = same_step_info(info, reset_info, last_observations, truncated)
        return observations, rewards, terminated, truncated, info

    @property
    def parks(self) -> list[Park]:
        """The truth about each of the P parks in the coming round."""
        return [self._parks.park(index) for index in range(self.num_envs)]

    def problem(self, index: int) -> Problem:
        """Return what an agent may know of one park.

        Args:
            index: The park's position in the batch.

        Returns:
            The `Problem` of its current episode.
        """
        return self._parks.problem(index)

    @property
    def envs(self) -> tuple[gym.Env[Array, Array], ...]:
        """Each of the P parks as an environment, which can do everything but `step`."""
        if not self._members:
            self._members = tuple(
                BatchMember(index, self, self._parks, self._generators, self._generator_and_seed)
                for index in range(self.num_envs)
            )
        return self._members

    def call(self, name: str, *arguments: Any, **named: Any) -> tuple[Any, ...]:
        """Call a method of each park's environment, or read an attribute, as `SyncVectorEnv` does.

        Args:
            name: A name such as `problem`, `park`, `optimum` or `render`, or an attribute of the batch itself.
            *arguments: The method's positional arguments.
            **named: The method's keyword arguments.

        Returns:
            A tuple of P results.
        """
        owners = [env if name in dir(env) else self for env in self.envs]
        attributes = [getattr(owner, name) for owner in owners]
        return tuple(value(*arguments, **named) if callable(value) else value for value in attributes)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Read an attribute of each park's environment.

        Args:
            name: As for `call`.

        Returns:
            A tuple of P values.
        """
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute of each park's environment.

        Args:
            name: The attribute's name.
            values: A list or a tuple of P values. Anything else is given to every park.

        Raises:
            ValueError: If a list or a tuple has another length.
        """
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        if len(values) != self.num_envs:
            raise ValueError(f"a list of values needs one for each of the {self.num_envs} parks, not {len(values)}")
        for env, value in zip(self.envs, values, strict=True):
            setattr(env, name, value)

    def render(self) -> tuple[Any, ...]:
        """Return None for each park, because the batch has no `render_mode`."""
        return self.call("render")

    # The batches for RL override the methods from here to `_spawn_generator`, and `_feasible_effort`.

    def _reset_info(self, mask: Array) -> dict[str, Any]:
        return {}

    def _step_info(self, effort: Array, expected: Array, harm: Array, playing: Array) -> dict[str, Any]:
        info = {
            "effort": effort,
            "expected_reward": expected,
            "regret": (self._parks.optima - expected) * playing,
            "harm": harm * playing,
        }
        return info | {f"_{key}": playing.copy() for key in info}

    def _observations(self) -> Array:
        return self._detections.copy()

    def _decode_actions(self, actions: ArrayLike) -> Array:
        return feasibility.as_effort(actions, self._detections.shape)

    def _start_episode(self, index: int, park: Park, history_seed: int) -> None:
        self._detections[index] = 0
        self._parks.replace(index, park, history_seed)

    def _finish_round(self, effort: Array) -> None:
        self._parks.rounds += 1
        self._shared_round += 1
        self._parks.poachers.watch(effort)

    def _generator_and_seed(self, index: int) -> tuple[np.random.Generator, int]:
        if self._generators.has_own[index]:
            return self._generators.generator(index), self._generators.seeds[index]
        return self.np_random, self.np_random_seed or UNKNOWN_SEED

    def _spawn_generator(self) -> tuple[np.random.Generator, int]:
        """Return a generator and its seed, for a park that needs its own and was given no seed."""
        return self.np_random.spawn(1)[0], UNKNOWN_SEED

    def _set_spaces(self, observation_space: gym.Space[Any], action_space: gym.Space[Any]) -> None:
        self.single_observation_space = marked(observation_space)
        self.single_action_space = marked(action_space)
        self.observation_space = batch_space(observation_space, self.num_envs)
        self.action_space = batch_space(action_space, self.num_envs)

    def _feasible_effort(self, actions: ArrayLike, playing: Array) -> Array:
        budget = self._scenario.budget
        effort = self._decode_actions(actions)
        effort[~playing] = 0
        faults = feasibility.make_each_feasible(effort, budget)
        worst = faults.max()
        if worst == feasibility.NOT_FINITE or (worst and self._strict):
            index = int(faults.argmax())
            raise ValueError(f"park {index}: {feasibility.fault_message(worst, np.asarray(actions)[index], budget)}")
        return effort

    def _draw_uniforms(self, playing: Array) -> Array:
        has_own = self._generators.has_own
        playing_with_own = np.flatnonzero(has_own & playing)
        if len(playing_with_own) == self.num_envs:
            return self._generators.next_uniforms(playing_with_own)
        shape = self._detections.shape
        uniforms = np.ones(shape) if has_own.all() else self.np_random.random(shape)
        uniforms[playing_with_own] = self._generators.next_uniforms(playing_with_own)
        return uniforms

    def _reset_mask(self, options: dict[str, Any] | None) -> Array:
        if not options or "reset_mask" not in options:
            return np.ones(self.num_envs, dtype=bool)
        mask = np.asarray(options["reset_mask"])
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise ValueError(f"reset_mask must be {self.num_envs} booleans, not {mask.dtype} of shape {mask.shape}")
        if not mask.all():
            self._parks.require_reset()
        return mask

    def _seed_per_park(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            first_seed = check_int("seed", seed, 0)
            return [first_seed + index for index in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise ValueError(f"a list of seeds needs one for each of the {self.num_envs} parks, not {len(seed)}")
        return [None if entry is None else check_int("seed", entry, 0) for entry in seed]

    def _assign_generators(self, mask: Array, seeds: list[int | None]) -> None:
        for index in np.flatnonzero(mask).tolist():
            if seeds[index] is not None:
                self._generators.assign(index, *seeding.np_random(seeds[index]))
            elif not self._generators.has_own[index]:
                self._generators.assign(index, *self._spawn_generator())

    def _redraw_with_shared_generator(self) -> None:
        if self._generators.has_own.all():
            return
        # A park is drawn for every position, so that giving one its own generator changes nothing for the others.
        parks = [self._scenario.draw_park(self.np_random) for _ in range(self.num_envs)]
        history_seeds = self.np_random.integers(2**63, size=self.num_envs)
        self._shared_round = 0
        for index in np.flatnonzero(~self._generators.has_own).tolist():
            self._start_episode(index, parks[index], history_seeds[index])

    def _redraw_with_own_generators(self, mask: Array) -> None:
        for index in np.flatnonzero(mask & self._generators.has_own).tolist():
            park_seed, history_seed = self._generators.generator(index).integers(2**63, size=2)
            park = self._scenario.draw_park(np.random.default_rng(park_seed))
            self._start_episode(index, park, history_seed)


def _check_batch_size(park: Park, n_parks: int) -> None:
    arrays = (park.curves, park.features, park.distances)
    numbers_per_park = sum(array.size for array in arrays if array is not None)
    check_limit("numbers in a batch of parks", n_parks * numbers_per_park)
