"""The patrol environment."""

from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from lizard_gym._support.checks import Array, flag, one_of
from lizard_gym.env import detection
from lizard_gym.env.rendering import Display
from lizard_gym.park import Park
from lizard_gym.plans import feasibility
from lizard_gym.problem import History, Problem
from lizard_gym.simulation.scenario import ParkSource, Scenario

Step = tuple[Array, float, bool, bool, dict[str, Any]]


class PatrolEnv(gym.Env[Array, ArrayLike]):
    """Split a budget of effort over targets, and see per target whether anything was found.

    ## Action
    `Box(0, 1, (N,))`: the effort on each target, on a level or between levels. Efforts outside [0, 1]
    are clipped, and a plan over budget is scaled back to it. NaN, infinity or a wrong shape raises
    `ValueError` and leaves the state as it was.

    ## Observation and reward
    `MultiBinary(N)`: this round's detections, all 0 after a reset. The reward is their number.

    ## Episode end
    `truncated` is set from round `horizon` on. Nothing terminates.

    ## Info
    - `effort`: what was really spent.
    - `expected_reward`: the expected number of detections under it.
    - `regret`: how far that is below the exact optimum over continuous efforts.

    The last two come from the truth: they are for scoring an agent, never for feeding one.

    ## Arguments
    - `park`: a family (its name or its function), for a new park at each reset; or a `Park` or a
      path, for the same park always.
    - `n_targets`: 25 for a family, and all of a given park. Fewer than a given park has means a new
      neighbourhood of that size at each reset.
    - `budget`, `horizon`: the effort to spend each round, and the number of rounds.
    - `history`: a number of simulated past rounds, or a `History`.
    - `n_levels`: how many evenly spaced efforts `problem.levels` offers to agents.
    - `strict`: raise `ValueError` instead of clipping or scaling.
    - `render_mode`: `rgb_array` or `ansi`.

    After a reset, `problem` is what an agent may know, `park` is the truth, and `optimum` is the best
    expected reward of a round.
    """

    metadata: dict[str, Any] = {"render_modes": ["rgb_array", "ansi"], "render_fps": 10}  # noqa: RUF012

    def __init__(
        self,
        park: ParkSource = "paper",
        n_targets: int | None = None,
        budget: float = 1.0,
        horizon: int = 500,
        history: int | History | None = 50,
        n_levels: int = 11,
        strict: bool = False,
        render_mode: str | None = None,
    ) -> None:
        self._scenario = Scenario(park, n_targets, budget, horizon, history, n_levels)
        self._strict = flag("strict", strict)
        if render_mode is not None:
            one_of("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self.action_space = gym.spaces.Box(0.0, 1.0, (self._scenario.n_targets,))
        self.observation_space = gym.spaces.MultiBinary(self._scenario.n_targets)
        self._episode: tuple[Park, Problem, float] | None = None

    @property
    def park(self) -> Park:
        return self._current()[0]

    @property
    def problem(self) -> Problem:
        return self._current()[1]

    @property
    def optimum(self) -> float:
        return self._current()[2]

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        super().reset(seed=seed)
        # Separate streams: a longer history changes neither the park nor the luck of later rounds.
        park_rng, history_rng = map(np.random.default_rng, self.np_random.integers(2**63, size=2))
        park = self._scenario.draw_park(park_rng)
        self._episode = park, self._scenario.draw_problem(park, history_rng), self._scenario.optimum(park)
        self._round = 0
        self._display = Display(park) if self.render_mode else None
        return np.zeros(park.n_targets, dtype=np.int8), {}

    def step(self, action: ArrayLike) -> Step:
        park, problem, optimum = self._current()
        effort = feasibility.as_effort(action, (problem.n_targets,))
        fault = feasibility.make_feasible(effort, problem.budget)
        if fault == feasibility.NOT_FINITE or (fault and self._strict):
            raise ValueError(feasibility.fault_message(fault, action, problem.budget))
        # One draw per target, visited or not, so that every agent meets the same luck.
        luck = self.np_random.random(problem.n_targets)
        detections = np.empty(problem.n_targets, dtype=np.int8)
        found, expected = detection.patrol(park.curves, park.knots, effort, luck, detections)
        self._round += 1
        if self._display:
            self._display.add(effort, detections)
        info = {"effort": effort, "expected_reward": expected, "regret": optimum - expected}
        return detections, float(found), False, self._round >= problem.horizon, info

    def render(self) -> Any:
        self._current()
        if self._display is None:
            return None
        return self._display.ansi() if self.render_mode == "ansi" else self._display.rgb_array()

    def _current(self) -> tuple[Park, Problem, float]:
        if self._episode is None:
            raise gym.error.ResetNeeded("there is no park yet: call reset() first")
        return self._episode
