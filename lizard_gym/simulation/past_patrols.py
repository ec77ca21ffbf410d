"""Simulated past patrols, biased towards what is easy to reach."""

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym._support.geometry import distances_from
from lizard_gym.park import Park, chance_at
from lizard_gym.plans.dealing import deal
from lizard_gym.problem import History


def simulate_history(park: Park, rounds: int, budget: float, levels: Array, rng: np.random.Generator) -> History:
    """Each round deals the budget out in steps of one level, by fixed weights."""
    weights = _access(park, rng)
    reachable = np.flatnonzero(weights)
    steps = deal(int(min(budget, park.n_targets) / levels[1] + 1e-9), weights[reachable], len(levels) - 1, rounds, rng)
    day, column = np.nonzero(steps)
    target, effort = reachable[column], levels[steps[day, column]]
    return History(target, effort, rng.random(len(target)) < chance_at(park, target, effort))


def _access(park: Park, rng: np.random.Generator) -> Array:
    """Weights that fade with distance from the post. Without one, the paper's: a random half is in reach."""
    if park.post is not None and park.coordinates is not None:
        distance = distances_from(park.coordinates, park.post)
        reach = np.median(distance) / 3 or 1.0
        return np.exp(-np.minimum(distance / reach, 30))
    weights = np.zeros(park.n_targets)
    accessible = rng.permutation(park.n_targets)[: max(park.n_targets // 2, 1)]
    weights[accessible] = 1 - rng.random(len(accessible))
    return weights
