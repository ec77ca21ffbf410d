"""Patrols at random."""

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym.agents.base import Agent
from lizard_gym.oracle.offer import Offer

# Rounding may take a plan over the budget by this fraction.
_BUDGET_TOLERANCE = 1e-9


class Uniform(Agent):
    """Plays random levels on random targets, until the budget is spent.

    In a replay it takes the visits on offer in a random order.

    Args:
        problem: What the agent may know of the park.
        seed: The seed of the agent's random generator.
    """

    def act(self) -> Array:
        """Draw a random plan.

        Returns:
            The effort for each target, as a float array of shape (N,).
        """
        offer = self.problem.oracle
        if isinstance(offer, Offer):
            return offer.take_in_order(self.rng.permutation(np.flatnonzero(offer.efforts)))
        return random_plan(self.problem.n_targets, self.levels, self.problem.budget, self.rng)


def random_plan(n_targets: int, levels: Array, budget: float, rng: np.random.Generator) -> Array:
    """Return a random plan of shape (N,) that spends about all the budget, on the given levels of shape (J,).

    Each target draws a level above zero. The draws are cut or raised in order to fit the budget, and then shuffled.
    """
    plan = levels[rng.integers(1, len(levels), size=n_targets)]
    limit = budget * (1 + _BUDGET_TOLERANCE)
    if plan.sum() < budget:
        headroom = levels[-1] - plan
        added_before = np.cumsum(headroom) - headroom
        remaining = limit - plan.sum() - added_before
        plan = _round_down(plan + remaining.clip(0), levels)
    else:
        spent_before = np.cumsum(plan) - plan
        remaining = limit - spent_before
        plan = np.minimum(plan, _round_down(remaining.clip(0), levels))
    return rng.permutation(plan)


def _round_down(effort: Array, levels: Array) -> Array:
    return levels[np.searchsorted(levels, effort, side="right") - 1]
