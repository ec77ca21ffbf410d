"""The oracle of a world in which each round's plan is walked from a post."""

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym.oracle.routes._tours import Task, Walk
from lizard_gym.oracle.routes.solving import FROM_YESTERDAY, search
from lizard_gym.oracle.routes.tasks import make_task, with_gains

HOURS_OF_FULL_EFFORT = 2.0
_EACH_ROUND = 0.025  # of the steps of a full search; later rounds go on where it stops
_MOST_LEVELS = 30  # a plan with more different efforts than this is cut on an even grid of them


class WalkingOracle:
    """Each search starts from the routes of the one before. `plan` and `routes` are the latest."""

    def __init__(self, travel: Array, post: int, teams: int, shift: float) -> None:
        self.travel, self.post, self.teams, self.shift = travel, post, teams, shift
        self.plan = np.zeros(len(travel))
        self.routes: list[list[int]] = [[] for _ in range(teams)]
        self._task: Task | None = None
        self._walks: list[Walk] | None = None

    def best_plan(self, values: Array, levels: Array, rng: np.random.Generator) -> Array:
        is_warm = self._walks and self._task and np.array_equal(self._task.levels, HOURS_OF_FULL_EFFORT * levels)
        self._task = task = self._task_for(values - values[:, :1], levels)
        self._walks = search(task, rng, _EACH_ROUND, self._walks) if is_warm else search(task, rng)
        return self._adopt(self._walks, levels, np.inf)

    def cut(self, wanted: Array, rng: np.random.Generator) -> Array:
        """As much of a plan as can be walked, and nothing beyond it. Larger efforts are kept first."""
        if np.abs(wanted - self.plan).max() < 1e-6:
            return self.plan.copy()
        levels = np.union1d(wanted, np.linspace(0, 1, 11))
        levels = levels if len(levels) <= _MOST_LEVELS else np.linspace(0, wanted.max(), _MOST_LEVELS // 2)
        task = self._task_for(np.minimum(levels, wanted[:, None]) * wanted[:, None], levels)
        self._task = self._task or task
        return self._adopt(search(task, rng, FROM_YESTERDAY, [[] for _ in self.routes]), levels, wanted)

    def _task_for(self, gains: Array, levels: Array) -> Task:
        if self._task is None:
            posts = np.full(self.teams, self.post)
            return make_task(gains, HOURS_OF_FULL_EFFORT * levels, self.travel, posts, posts, self.shift)
        most = np.full(len(gains), len(levels) - 1)
        return with_gains(self._task._replace(levels=HOURS_OF_FULL_EFFORT * levels, most=most), gains)

    def _adopt(self, walks: list[Walk], levels: Array, most: Array | float) -> Array:
        plan = np.zeros(len(self.travel))
        for node, level in (stop for walk in walks for stop in walk):
            plan[node] = levels[level]
        self.plan = np.minimum(plan, most)
        self.routes = [[node for node, _ in walk if self.plan[node] > 0] for walk in walks]
        return self.plan.copy()
