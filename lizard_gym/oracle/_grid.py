"""The knapsack by dynamic programming, for levels that are whole numbers of steps."""

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym._support.compiling import compiled


@compiled
def best_choice(values: Array, steps: Array, capacity: int) -> Array:
    """`best[i, c]` is the most that the first i targets earn within c steps. -inf marks a closed arm."""
    n_targets, n_levels = values.shape
    best = np.empty((n_targets + 1, capacity + 1))
    for c in range(capacity + 1):
        best[0, c] = 0.0
    for i in range(n_targets):
        for c in range(capacity + 1):
            best[i + 1, c] = best[i, c] + values[i, 0]
        record = values[i, 0]
        for j in range(1, n_levels):
            value = values[i, j]
            if value > record and steps[j] <= capacity:
                record = value
                # Unsigned indices spare the check for negative ones, which lets the loop vectorise.
                shift = np.uint64(steps[j])
                for used in range(np.uint64(capacity + 1) - shift):
                    taken, kept = best[i, used] + value, best[i + 1, used + shift]
                    best[i + 1, used + shift] = taken if taken > kept else kept
    choice = np.empty(n_targets, dtype=np.int64)
    left = capacity
    for i in range(n_targets - 1, -1, -1):
        j = 0
        while j < n_levels - 1 and best[i, left - steps[j]] + values[i, j] < best[i + 1, left]:
            j += 1
        choice[i] = j
        left -= steps[j]
    return choice
