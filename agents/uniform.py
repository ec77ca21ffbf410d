"""Patrols at random."""

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym.agents.base import Agent


class Uniform(Agent):
    """Random levels on random targets, until the budget is spent.

    Args:
        problem: The park as an agent may know it.
        seed: Fixes all of the agent's randomness.
    """

    def act(self) -> Array:
        return random_plan(self.problem.n_targets, self.levels, self.problem.budget, self.rng)


def random_plan(n_targets: int, levels: Array, budget: float, rng: np.random.Generator) -> Array:
    chosen = rng.integers(1, len(levels), size=n_targets)
    if levels[chosen].sum() < budget:
        return _topped_up(levels[chosen], levels, budget, rng)
    wanted = levels[chosen]
    left = budget * (1 + 1e-9) - (np.cumsum(wanted) - wanted)
    affordable = np.searchsorted(levels, left.clip(0), side="right") - 1
    return rng.permutation(levels[np.minimum(chosen, affordable)])


def _topped_up(plan: Array, levels: Array, budget: float, rng: np.random.Generator) -> Array:
    room = levels[-1] - plan
    left = budget * (1 + 1e-9) - plan.sum() - (np.cumsum(room) - room)
    return rng.permutation(levels[np.searchsorted(levels, plan + left.clip(0), side="right") - 1])
