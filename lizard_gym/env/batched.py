"""Many parks stepped in one compiled loop."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from lizard_gym._support.checks import Array, flag, one_of, whole
from lizard_gym._support.limits import check_limit
from lizard_gym.env import detection
from lizard_gym.env.batched_risk import BatchedRisk
from lizard_gym.park import Park, scaled
from lizard_gym.plans import feasibility
from lizard_gym.problem import Problem
from lizard_gym.simulation.scenario import Scenario


class PatrolVectorEnv(VectorEnv[Array, ArrayLike, Array]):
    """What `gym.make_vec("lizard_gym/Patrol-v0", num_envs)` returns: `PatrolEnv`, batched, without rendering.

    A park is replaced on the step after its last, whose action is ignored (Gymnasium's standard
    autoreset). It agrees with `PatrolEnv` in distribution, not draw by draw. `parks` holds the truth,
    and `problem(index)` is what an agent may know of one park.
    """

    metadata: dict[str, Any] = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        strict: bool = False,
        render_mode: None = None,
        objective: str = "finds",
        **scenario: Any,
    ) -> None:
        if render_mode is not None:
            raise ValueError('the batched environment does not render; use vectorization_mode="sync"')
        self.num_envs, self._strict = whole("num_envs", num_envs), flag("strict", strict)
        self._scenario = Scenario(**scenario)
        self._seeks_harm = one_of("objective", objective, detection.OBJECTIVES) == "harm"
        sample = self._scenario.draw_park(np.random.default_rng(0))
        sizes = [array.size for array in (sample.curves, sample.features, sample.distances) if array is not None]
        check_limit("numbers in a batch of parks", num_envs * sum(sizes))
        self.single_action_space = gym.spaces.Box(0.0, 1.0, (sample.n_targets,))
        self.single_observation_space = gym.spaces.MultiBinary(sample.n_targets)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self._parks: dict[int, Park] = {}
        self._curves = np.zeros((num_envs, *sample.curves.shape))
        self._knots = np.ones((num_envs, len(sample.knots)))
        self._risk = BatchedRisk(self._scenario, num_envs)
        self._round, self._history_seed = np.zeros((2, num_envs), dtype=np.int64)
        self._detections = np.zeros((num_envs, sample.n_targets), dtype=np.int8)

    @property
    def parks(self) -> list[Park]:
        self._require_reset()
        return [
            park if self._scenario.is_steady else scaled(park, self._risk.scale[k]) for k, park in self._parks.items()
        ]

    def problem(self, index: int) -> Problem:
        self._require_reset()
        return self._scenario.draw_past(self._parks[range(self.num_envs)[index]], self._history_seed[index])[0]

    def reset(
        self, *, seed: int | Sequence[int] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        if seed is not None:
            self.np_random = np.random.default_rng(seed)
        chosen = np.ones(self.num_envs, dtype=bool)
        if options and "reset_mask" in options:
            self._require_reset()
            chosen &= options["reset_mask"]
        self._replace_parks(chosen)
        self._risk.face(self._round, self._curves, chosen)
        return self._detections.copy(), {}

    def step(self, actions: ArrayLike) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        self._require_reset()
        budget, playing = self._scenario.budget, self._round < self._scenario.horizon
        effort = feasibility.as_effort(actions, self._detections.shape)
        effort[~playing] = 0
        faults = feasibility.make_each_feasible(effort, budget)
        if (worst := faults.max()) == feasibility.NOT_FINITE or (worst and self._strict):
            index = int(faults.argmax())
            raise ValueError(f"park {index}: {feasibility.fault_message(worst, np.asarray(actions)[index], budget)}")
        luck = self.np_random.random(effort.shape)
        scale, optimum = self._risk.scale, self._risk.optimum
        found, expected, harm = detection.patrol_each(self._curves, self._knots, effort, luck, self._detections, scale)
        info = {
            "effort": effort,
            "expected_reward": expected,
            "regret": (optimum - expected) * playing,
            "harm": harm * playing,
        }
        info |= {f"_{key}": playing.copy() for key in info}
        self._round += 1
        self._risk.watch(effort)
        self._replace_parks(~playing)
        self._risk.face(self._round, self._curves, np.ones(self.num_envs, dtype=bool))
        reward = -info["harm"] if self._seeks_harm else found
        truncated = self._round >= self._scenario.horizon
        return self._detections.copy(), reward, np.zeros(self.num_envs, dtype=bool), truncated, info

    def _replace_parks(self, chosen: Array) -> None:
        for index in np.flatnonzero(chosen).tolist():
            park = self._parks[index] = self._scenario.draw_park(self.np_random)
            count = len(park.knots)
            if (extra := count - self._knots.shape[1]) > 0:  # what lies past a park's last knot is never read
                self._knots = np.pad(self._knots, ((0, 0), (0, extra)))
                self._curves = np.pad(self._curves, ((0, 0), (0, 0), (0, extra)))
            self._curves[index, :, :count], self._knots[index, :count] = park.curves, park.knots
        if chosen.any():
            self._history_seed[chosen] = self.np_random.integers(2**63, size=chosen.sum())
            self._round[chosen] = self._detections[chosen] = 0
        for index in np.flatnonzero(chosen).tolist():
            # With steady poachers, stepping does not need the history.
            park, seed = self._parks[index], self._history_seed[index]
            self._risk.replace(
                index, park, None if self._scenario.is_steady else self._scenario.draw_past(park, seed)[1]
            )

    def _require_reset(self) -> None:
        if not self._parks:
            raise gym.error.ResetNeeded("there are no parks yet: call reset() first")
