"""`lizard_gym/Patrol-v0`, the patrol environment."""

import copy
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from numpy.typing import ArrayLike

from lizard_gym import oracle
from lizard_gym._support.checks import Array, check_bool, check_choice
from lizard_gym.env.detection import OBJECTIVES, detection_space, simulate_round
from lizard_gym.env.episode_length import TimeLimitAware, warn_if_lengths_differ
from lizard_gym.env.rendering import Renderer
from lizard_gym.env.reset_options import warn_of_unknown_options
from lizard_gym.oracle.routes.daily import WalkingOracle
from lizard_gym.park import Park, probabilities_at_levels, with_curves
from lizard_gym.plans import feasibility
from lizard_gym.poachers import Snares
from lizard_gym.policy.wrapper_stack import marked
from lizard_gym.problem import History, Problem
from lizard_gym.simulation.changing_risk import PoachersSource
from lizard_gym.simulation.counts import expected_counts
from lizard_gym.simulation.scenario import ParkSource, Scenario
from lizard_gym.simulation.walking import DEFAULT_BUDGET

# The fields are the observation, the reward, terminated, truncated and the info.
StepResult = tuple[Array, float, bool, bool, dict[str, Any]]


class PatrolEnv(TimeLimitAware, gym.Env[Array, ArrayLike]):
    """Split a budget of effort over N targets, and see at which of them anything was found.

    The action space is `Box(0, 1, (N,))`, and the observation space is `MultiBinary(N)`. After a reset, `problem` is
    what an agent may know. `park` and `optimum` are the truth, which is for scoring an agent and never for feeding one.

    Args:
        park: A family, for a new park at each reset: its function, or its name with any parameters, as in
            `"landscape(noise=0.5)"`. A `Park` or a path gives the same park at every reset.
        n_targets: N. The default is 25 for a family, and all the targets of a given park. If a given park has more,
            each reset draws a neighbourhood of this size.
        budget: The total effort that may be spent in each round. Full effort on one target is 1.
        horizon: The number of rounds in an episode.
        history: A number of simulated past rounds, or a `History`.
        n_levels: The number of evenly spaced efforts in `problem.levels`.
        strict: Raise `ValueError` instead of clipping or scaling an action.
        render_mode: `rgb_array`, `ansi` or None.
        poachers: `steady`, `drifting`, `seasonal`, `shifting`, `reactive` or `snares`, with any parameters as in
            `"drifting(strength=2)"`; or a `Poachers` of your own.
        objective: The reward: `finds` for the number of detections, or `harm` for minus the harm.
        teams: The number of teams that walk from the park's post and back. Their shifts then set the budget, and an
            action is trimmed to what they can walk.
        shift: A team's hours, 8 by default. Neighbouring targets are 20 minutes apart, and full effort takes two hours.
        counts: Observe the number found at each target, in an int64 `Box`. The reward is their sum, and the optimum,
            the regret and the harm are in expected counts. A seed gives finds at the same visits either way.

    Example:
        >>> import gymnasium as gym
        >>> from lizard_gym import Park
        >>> park = Park([[0, 1.0], [0, 0.4]])
        >>> env = gym.make("lizard_gym/Patrol-v0", park=park, budget=1.0)
        >>> detections, info = env.reset(seed=0)
        >>> detections, reward, terminated, truncated, info = env.step([1, 0])
        >>> detections, reward
        (array([1, 0], dtype=int8), 1.0)
        >>> detections, reward, terminated, truncated, info = env.step([0.5, 0.5])
        >>> print(f"expected {info['expected_reward']:.1f}, regret {info['regret']:.1f}")
        expected 0.7, regret 0.3
    """

    metadata: dict[str, Any] = {"render_modes": ["rgb_array", "ansi"], "render_fps": 10}  # noqa: RUF012
    _reports_regret = True

    def __init__(
        self,
        park: ParkSource = "paper",
        n_targets: int | None = None,
        budget: float = DEFAULT_BUDGET,
        horizon: int = 500,
        history: int | History | None = 50,
        n_levels: int = 11,
        strict: bool = False,
        render_mode: str | None = None,
        poachers: PoachersSource = "steady",
        objective: str = "finds",
        teams: int | None = None,
        shift: float | None = None,
        counts: bool = False,
    ) -> None:
        # The scenario comes before any other object of ours, so that it refuses a pickle from another release.
        self._scenario = Scenario(park, n_targets, budget, horizon, history, n_levels, poachers, teams, shift, counts)
        self._objective = check_choice("objective", objective, OBJECTIVES)
        self._strict = check_bool("strict", strict)
        if render_mode is not None:
            check_choice("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self.action_space = marked(gym.spaces.Box(0.0, 1.0, (self._scenario.n_targets,)))
        self.observation_space = marked(detection_space(self._scenario.n_targets, self._scenario.counts))
        self._detection_dtype = self.observation_space.dtype
        self._episode: tuple[Park, Problem] | None = None
        self._optimum: float | None = None

    @property
    def problem(self) -> Problem:
        """What an agent may know in this episode."""
        _, problem = self._require_episode()
        return problem

    @property
    def park(self) -> Park:
        """The true detection probabilities for the coming round, as a `Park`."""
        base_park, _ = self._require_episode()
        if self._risk is None:
            return base_park
        return with_curves(base_park, self._curves * self._scale[:, None])

    @property
    def optimum(self) -> float:
        """The highest expected number of detections in the coming round, or with `counts` the highest expected count.

        It is exact over continuous efforts. With teams it is the best that the route search finds.
        """
        self._require_episode()
        if self._optimum is None:
            self._optimum = self._find_optimum()
        return self._optimum

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        """Draw a park and its history, and start an episode.

        Args:
            seed: Fixes the park, the history and the detections. None continues with the current generator.
            options: There are none, and any that are given cause a warning.

        Returns:
            N zeros as the observation, in the dtype of `step`, and an empty info dictionary.
        """
        warn_of_unknown_options(options)
        super().reset(seed=seed)
        # With seeds of their own, a longer history changes neither the park nor the detections of later rounds.
        park_seed, history_seed = self.np_random.integers(2**63, size=2)
        park = self._scenario.draw_park(np.random.default_rng(park_seed))
        problem, self._risk = self._scenario.draw_problem(park, history_seed)
        self._episode = (park, problem)
        self._round = 0

        self._route_oracle = problem.oracle if isinstance(problem.oracle, WalkingOracle) else None
        # An oracle starts from its last routes, so sharing one would leak the optimal routes to the agent.
        self._optimum_oracle = copy.copy(self._route_oracle)
        if self._route_oracle:
            self._route_rng, self._optimum_rng = np.random.default_rng([history_seed, 2]).spawn(2)

        self._update_risk()
        self._renderer = Renderer(park, self._full_effort_probability()) if self.render_mode else None
        return np.zeros(park.n_targets, dtype=self._detection_dtype), {}

    def step(self, action: ArrayLike) -> StepResult:
        """Patrol for one round.

        Args:
            action: A float array of shape (N,), with the effort on each target, on a level or between levels. Efforts
                are clipped to [0, 1], and then scaled back to the budget if they exceed it.

        Returns:
            A tuple `(detections, reward, terminated, truncated, info)`.

            - `detections`: an int8 array of shape (N,), with 1 where something was found and 0 elsewhere.
            - `reward`: the number of detections as a float, or minus the harm with `objective="harm"`.
            - `terminated`: always False.
            - `truncated`: True once `horizon` rounds have been played.
            - `info["effort"]`: a float64 array of shape (N,), with the effort that was really spent.
            - `info["expected_reward"]`: the expected number of detections under that effort.
            - `info["regret"]`: this round's `optimum` minus that expectation.
            - `info["harm"]`: the detection probability at full effort minus that at the effort spent, summed over
              targets. This is the fair score where poachers react, because good patrols then find less.
            - `info["routes"]`: with teams only, a list of target indices for each team, from the post and back.

            The expected reward, the regret and the harm are floats that come from the truth. With `counts`,
            `detections` is an int64 array of the numbers found, and expected counts replace detection probabilities.

        Raises:
            ValueError: If the action has the wrong shape or is not finite, or with `strict` if it is infeasible. The
                state is then unchanged.
            gymnasium.error.ResetNeeded: If `reset` has not been called.
        """
        park, problem = self._require_episode()
        effort = self._feasible_effort(action, problem)
        # Every target gets a draw, visited or not, so that all agents face common random numbers.
        uniforms = self.np_random.random(problem.n_targets)
        detections = np.empty(problem.n_targets, dtype=self._detection_dtype)
        n_detections, expected, harm = simulate_round(
            self._curves, park.knots, self._scale, effort, uniforms, detections
        )
        info: dict[str, Any] = {"effort": effort, "expected_reward": expected}
        if self._reports_regret:
            info["regret"] = self.optimum - expected
        info["harm"] = harm
        if self._route_oracle:
            post = self._route_oracle.post
            info["routes"] = [[post, *stops, post] for stops in self._route_oracle.routes]
        if self._renderer:
            self._renderer.update(effort, detections, self._full_effort_probability(), info.get("routes", []))

        self._round += 1
        if self._risk is not None:
            self._risk.watch(effort)
            self._update_risk()
        reward = -harm if self._objective == "harm" else float(n_detections)
        truncated = self._round >= problem.horizon
        return detections, reward, False, truncated, info

    def render(self) -> Any:
        """Draw the latest round on a map. The picture shows the true risk, so it is not for agents.

        Returns:
            A uint8 array of shape (384, 640, 3) for `rgb_array`, a string for `ansi`, and None without a `render_mode`.
        """
        self._require_episode()
        if self._renderer is None:
            return None
        return self._renderer.ansi() if self.render_mode == "ansi" else self._renderer.rgb_array()

    def _meet_time_limit(self, limit: int | None, spec: EnvSpec) -> None:
        warn_if_lengths_differ(limit, self._scenario.horizon, spec)

    def _feasible_effort(self, action: ArrayLike, problem: Problem) -> Array:
        effort = feasibility.as_effort(action, (problem.n_targets,))
        fault = feasibility.make_feasible(effort, problem.budget)
        if fault == feasibility.NOT_FINITE or (fault and self._strict):
            raise ValueError(feasibility.fault_message(fault, action, problem.budget))
        if self._route_oracle:
            return self._route_oracle.cut(effort, self._route_rng)
        return effort

    def _update_risk(self) -> None:
        """Set the curves for the coming round, and the factor on each. The optimum is found when it is needed."""
        park, _ = self._require_episode()
        if self._risk is None:
            self._curves = park.curves
            self._scale: Array = np.ones(park.n_targets)
        else:
            self._curves, self._scale = self._risk.curves_in_round(self._round)
        self._optimum = None

    def _find_optimum(self) -> float:
        park, problem = self._require_episode()
        if self._optimum_oracle:
            best_plan = self._optimum_oracle.best_plan(self._level_rewards(), problem.levels, self._optimum_rng)
            return expected_reward_of_plan(self, best_plan)
        if self._risk is None:
            return self._scenario.optimum(park)
        return self._scenario.optimum_of_curves(self._curves * self._scale[:, None], park.knots)

    def _level_rewards(self) -> Array:
        """Return the true expected reward of each arm, as a float array of shape (N, J)."""
        park, problem = self._require_episode()
        probabilities = probabilities_at_levels(self._curves, park.knots, problem.levels) * self._scale[:, None]
        return expected_counts(probabilities) if problem.counts else probabilities

    def _full_effort_probability(self) -> Array:
        return self._curves[:, -1] * self._scale

    def _require_episode(self) -> tuple[Park, Problem]:
        """Return the park before any change of risk, and the problem."""
        if self._episode is None:
            raise gym.error.ResetNeeded("there is no park yet: call reset() first")
        return self._episode


def expected_reward_of_plan(env: PatrolEnv, effort: Array) -> float:
    """Return the `expected_reward` of the coming round, for a float array of N efforts.

    This is quicker than going through `env.park`, and draws no random numbers.
    """
    park, _ = env._require_episode()
    # The expectation does not depend on the uniform numbers, so the efforts stand in for them.
    ignored_detections = np.empty(len(effort), dtype=env._detection_dtype)
    _, expected, _ = simulate_round(env._curves, park.knots, env._scale, effort, effort, ignored_detections)
    return expected


def informed_plan(env: PatrolEnv) -> Array:
    """Return the N efforts, on levels, that a planner who knows the truth would choose for the coming round.

    Under `snares` the planner looks ahead. It weights each target by its stock of snares, because the long-run value
    of a find is proportional to that stock.
    """
    problem = env.problem
    values = env._level_rewards()
    if env._risk and isinstance(env._risk.poachers, Snares):
        values *= env._risk.poachers.stock[:, None]
    if problem.oracle:
        return problem.oracle.best_plan(values, problem.levels, env._route_rng)
    return problem.levels[oracle.solve(values, problem.levels, problem.budget)]
