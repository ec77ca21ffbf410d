"""`lizard_gym/SnarePatrol-v0`: lasting snares, walking teams and counts, for reinforcement learning."""

from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec
from numpy.typing import ArrayLike

from lizard_gym._support.checks import Array, check_bool, check_int
from lizard_gym._support.limits import check_limit
from lizard_gym.env.episode_length import check_time_limit
from lizard_gym.env.single import PatrolEnv, StepResult
from lizard_gym.env.wrappers import memory_space, new_memory
from lizard_gym.policy.actions import plan_from_requests, request_space
from lizard_gym.policy.observation import choose_kind
from lizard_gym.problem import History, Problem
from lizard_gym.simulation.changing_risk import PoachersSource
from lizard_gym.simulation.scenario import ParkSource

DEFAULTS: dict[str, Any] = {
    "park": "landscape",
    "n_targets": 100,
    "horizon": 200,
    "history": 50,
    "poachers": "snares",
    "teams": 2,
    "shift": 8.0,
    "observation": "recent",
}


class SnarePatrolEnv(PatrolEnv):
    """Send teams on foot from a post to remove snares, which stay until they are found.

    An action asks for an effort at each of the N targets, in `Box(-1, 1, (N,))`, and 0 or less skips a target. The
    teams' routes are built by greedy insertion, which prefers large requests and short detours. No target gets more
    than was asked. A plan that an agent has just had from `problem.oracle` is walked as it is.

    The observation is that of `MemoryObservation`, and the reward is the number of snares removed.

    Args:
        park: As for `PatrolEnv`.
        n_targets: N, as for `PatrolEnv`.
        horizon: The number of rounds in an episode. The default is the `max_episode_steps` of `gym.make`, or else 200.
            With `gym.make`, pass that instead, as it sets both.
        history: A number of simulated past rounds, or a `History`.
        poachers: As for `PatrolEnv`, such as `"snares(lifetime=90)"`.
        teams: M, the number of teams.
        shift: A team's hours. Neighbouring targets are 20 minutes apart, and full effort takes two hours.
        observation: "recent" or "memory", as for `MemoryObservation`.
        regret: Whether `info` has the regret. That takes a route search in every round, which is slow.
        render_mode: `rgb_array`, `ansi` or None.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("lizard_gym:lizard_gym/SnarePatrol-v0")
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
        >>> sorted(info)
        ['detections', 'effort', 'expected_reward', 'harm', 'routes']
        >>> info["routes"].shape, bool(reward == info["detections"].sum())
        ((2, 100), True)
    """

    def __init__(
        self,
        park: ParkSource = DEFAULTS["park"],
        n_targets: int | None = DEFAULTS["n_targets"],
        *,
        horizon: int | None = None,
        history: int | History | None = DEFAULTS["history"],
        poachers: PoachersSource = DEFAULTS["poachers"],
        teams: int = DEFAULTS["teams"],
        shift: float = DEFAULTS["shift"],
        observation: str = DEFAULTS["observation"],
        regret: bool = False,
        render_mode: str | None = None,
    ) -> None:
        super().__init__(
            park,
            n_targets,
            horizon=DEFAULTS["horizon"] if horizon is None else horizon,
            history=history,
            render_mode=render_mode,
            poachers=poachers,
            teams=check_int("teams", teams),
            shift=shift,
            counts=True,
        )
        self._horizon_is_open = horizon is None
        self._reports_regret = check_bool("regret", regret)
        self._observation_kind = choose_kind(observation, counts=True)
        self.observation_space = memory_space(self, self._observation_kind)
        self.action_space = request_space(self._scenario.n_targets)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        """Draw a park and its history, and start an episode.

        Args:
            seed: Fixes the park, the history and the finds. None continues with the current generator.
            options: There are none, and any that are given cause a warning.

        Returns:
            The summary of the history, as a float32 array of shape (N × columns,), and an info dictionary with the keys
            and shapes of `step`. Its numbers are 0, and its routes are empty.
        """
        detections, _ = super().reset(seed=seed, options=options)
        self._memory = new_memory(self.problem, self.observation_space, self._observation_kind)
        info: dict[str, Any] = {"effort": np.zeros(len(detections)), "expected_reward": 0.0, "harm": 0.0}
        if self._reports_regret:
            info["regret"] = 0.0
        return self._memory.observation(), info | {"detections": detections, "routes": self._padded_routes()}

    def step(self, action: ArrayLike) -> StepResult:
        """Patrol for one round.

        Args:
            action: A float array of shape (N,), with the effort that is asked for at each target.

        Returns:
            A tuple `(observation, reward, terminated, truncated, info)`.

            - `observation`: the summary with this round added, as a float32 array of shape (N × columns,).
            - `reward`: the number of snares removed, as a float.
            - `terminated`: always False.
            - `truncated`: True once `horizon` rounds have been played.
            - `info["detections"]`: an int64 array of shape (N,), with the number removed at each target.
            - `info["effort"]`: a float64 array of shape (N,), with the effort that was spent.
            - `info["routes"]`: an int64 array of shape (M, N), with each team's stops in order, and then -1.
            - `info["expected_reward"]`, `info["harm"]`, and if asked for `info["regret"]`: floats, as for `PatrolEnv`.
              They come from the truth, so they are for scoring a policy and never for training one.

        Raises:
            ValueError: If the action has the wrong shape or is not finite. The state is then unchanged.
            gymnasium.error.ResetNeeded: If `reset` has not been called.
        """
        detections, reward, terminated, truncated, info = super().step(action)
        self._memory.update(info["effort"], detections)
        info |= {"detections": detections, "routes": self._padded_routes()}
        return self._memory.observation(), reward, terminated, truncated, info

    def _meet_time_limit(self, limit: int | None, spec: EnvSpec) -> None:
        if self._horizon_is_open and limit is not None:
            check_limit("rounds", limit)
            self._scenario.horizon = limit
        self._horizon_is_open = False
        # Checkers make a new environment from this spec, which must have the same horizon.
        spec.max_episode_steps = self._scenario.horizon
        super()._meet_time_limit(limit, spec)

    def _feasible_effort(self, action: ArrayLike, problem: Problem) -> Array:
        return plan_from_requests(action, problem)

    def _padded_routes(self) -> Array:
        assert self._route_oracle is not None
        return self._route_oracle.padded_routes()


def with_defaults(arguments: dict[str, Any]) -> dict[str, Any]:
    """Complete the arguments of a batch. As in a single environment, the time limit is the default horizon."""
    completed = DEFAULTS | arguments
    if arguments.get("horizon") is None:
        completed["horizon"] = check_time_limit(arguments.get("max_episode_steps")) or DEFAULTS["horizon"]
    return completed
