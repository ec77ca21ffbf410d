"""The speed baseline: the paper's pseudo-code written plainly, sharing no code with the fast path."""

import highspy
import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym.problem import Problem


def plain_solve(values: Array, levels: Array, budget: float) -> Array:
    """The paper's integer program over every arm, built afresh, with HiGHS's defaults but for zero gaps."""
    n_targets, n_levels = values.shape
    arms = np.arange(values.size, dtype=np.int32)
    highs = highspy.Highs()
    for option, value in ("output_flag", False), ("mip_rel_gap", 0.0), ("mip_abs_gap", 0.0):
        highs.setOptionValue(option, value)
    highs.addVars(values.size, np.zeros(values.size), np.ones(values.size))
    highs.changeColsCost(values.size, arms, -values.ravel())
    highs.changeColsIntegrality(values.size, arms, np.ones(values.size, dtype=np.uint8))
    ones = np.ones(n_targets)
    highs.addRows(n_targets, ones, ones, values.size, arms[::n_levels].copy(), arms, np.ones(values.size))
    highs.addRow(0, budget, values.size, arms, np.tile(levels, n_targets))
    highs.run()
    return np.reshape(highs.getSolution().col_value, values.shape).argmax(axis=1)


class PlainLizard:
    """NumPy for the four-index bound, and one HiGHS program per round."""

    def __init__(self, problem: Problem, seed: int | None = None) -> None:
        self.problem, self.rng = problem, np.random.default_rng(seed)
        levels = problem.levels
        self.visits, self.finds, self.played = np.zeros((3, problem.n_targets, len(levels)))
        if history := problem.history:
            arms = history.target, np.abs(history.effort[:, None] - levels).argmin(axis=1)
            np.add.at(self.visits, arms, 1)
            np.add.at(self.finds, arms, history.detected)
        between_targets = np.array([problem.distances_from(i) for i in range(problem.n_targets)])
        between_levels = np.maximum(0, levels[:, None] - levels)
        self.distance = between_targets[:, None, :, None] + between_levels[None, :, None, :]

    def scores(self) -> Array:
        mean = np.where(self.visits > 0, self.finds / np.maximum(self.visits, 1), 1)
        self_ucb = mean + np.sqrt(0.1 / (2 * np.maximum(self.played, 1)))
        self_ucb[:, 0] = 0
        return (self_ucb + self.distance).min(axis=(2, 3))

    def act(self) -> Array:
        values = self.scores() + 1e-6 * self.rng.random(self.visits.shape)
        return self.problem.levels[plain_solve(values, self.problem.levels, self.problem.budget)]

    def update(self, effort: Array, detections: Array) -> None:
        arms = np.arange(len(effort)), np.abs(effort[:, None] - self.problem.levels).argmin(axis=1)
        self.visits[arms] += 1
        self.played[arms] += 1
        self.finds[arms] += detections
