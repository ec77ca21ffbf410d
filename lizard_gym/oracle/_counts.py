"""A shortcut for when most plans tie, as in an optimistic agent's first rounds.

The task is then mostly to fill the budget, and what a plan spends depends only on how many targets get each level.
So the counts are listed, fullest first, and an assignment finds the best targets for each. Once the next counts
would leave more unspent than the best plan loses, that plan is the optimum.
"""

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym.oracle._screen import Screening

_MOST_TARGETS = 400  # an assignment takes cubic time
_LONGEST_LIST = 200_000
_MOST_PAIRS = 200_000
_MOST_TRIES = 30


def search(
    values: Array, keep: Array, weights: Array, capacity: float, screening: Screening, best: Array, tolerance: float
) -> tuple[Array, bool]:
    """A plan at least as good as `best`, and whether it is proved to be within `tolerance` of the optimum."""
    from scipy.optimize import linear_sum_assignment

    targets, price = np.arange(len(values)), screening.price

    def loss_of(plan: Array) -> float:
        return float(screening.forgone[targets, plan].sum() + price * (capacity - weights[plan].sum()))

    if len(values) > _MOST_TARGETS or price <= 0:
        return best, False
    counts, least_untried = _fullest_counts(keep, weights, capacity, loss_of(best) / price)
    forgone = np.where(keep, screening.forgone, loss_of(best))
    for tried, count in enumerate(counts):
        unspent = capacity - count @ weights
        if price * unspent >= loss_of(best) - tolerance or tried == _MOST_TRIES:
            least_untried = min(least_untried, unspent)
            break
        slots = np.repeat(np.arange(len(weights)), count)
        plan = slots[linear_sum_assignment(forgone[:, slots])[1]]
        best = min(best, plan, key=loss_of)
    return best, price * least_untried >= loss_of(best) - tolerance


def _fullest_counts(keep: Array, weights: Array, capacity: float, unspent: float) -> tuple[Array, float]:
    """Counts per level, fullest first, and the least that any others leave unspent."""
    most = keep.sum(axis=0)
    odd_levels, even_levels = range(1, len(weights), 2), range(2, len(weights), 2)
    left, left_weight, left_is_whole = _all_counts(odd_levels, most, weights, capacity, len(keep))
    right, right_weight, right_is_whole = _all_counts(even_levels, most, weights, capacity, len(keep))

    ends = np.searchsorted(right_weight, capacity - left_weight, side="right")
    while True:
        starts = np.searchsorted(right_weight, capacity - unspent - left_weight, side="left")
        if (ends - starts).sum() <= _MOST_PAIRS:
            break
        if unspent < 1e-15:
            return left[:0], 0.0
        unspent /= 16
    first = np.repeat(np.arange(len(left)), ends - starts)
    second = np.arange(len(first)) - np.searchsorted(first, first) + starts[first]
    counts = left[first] + right[second]
    counts[:, 0] = len(keep) - counts.sum(axis=1)
    counts = counts[(counts[:, 0] >= 0) & (counts[:, 0] <= most[0])]
    return counts[np.argsort(-(counts @ weights), kind="stable")], unspent if left_is_whole and right_is_whole else 0.0


def _all_counts(
    levels: range, most: Array, weights: Array, capacity: float, n_targets: int
) -> tuple[Array, Array, bool]:
    """Ways to use these levels within the budget, lightest first; their weights; and whether they are all the ways.

    Of too many, an even sample is kept. They lie so densely that some pair still fills the budget.
    """
    counts, weight, is_whole = np.zeros((1, len(weights)), dtype=np.int16), np.zeros(1), True
    for level in levels:
        affordable = np.floor((capacity - weight) / weights[level]) if weights[level] else np.zeros(len(weight))
        ways = 1 + np.minimum(affordable.clip(0, most[level]), n_targets - counts.sum(axis=1)).astype(int)
        ends = np.cumsum(ways)
        is_whole &= bool(ends[-1] <= _LONGEST_LIST)
        kept = np.linspace(0, ends[-1] - 1, min(ends[-1], _LONGEST_LIST)).round().astype(int)
        parent = np.searchsorted(ends, kept, side="right")
        counts = counts[parent]
        counts[:, level] = kept - (ends - ways)[parent]
        weight = weight[parent] + counts[:, level] * weights[level]
    order = np.argsort(weight)
    return counts[order], weight[order], is_whole
