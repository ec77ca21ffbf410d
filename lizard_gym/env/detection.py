"""What a round of patrols finds, shared by the single and the batched environment."""

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym._support.compiling import compiled


@compiled
def patrol(curves: Array, knots: Array, effort: Array, luck: Array, detections: Array) -> tuple[int, float]:
    """Fill in `detections`, given one uniform draw per target. Returns their number and its expectation."""
    found, expected = 0, 0.0
    for i in range(len(effort)):
        k = 1
        while knots[k] < effort[i]:
            k += 1
        share = (effort[i] - knots[k - 1]) / (knots[k] - knots[k - 1])
        chance = (1 - share) * curves[i, k - 1] + share * curves[i, k]
        detections[i] = luck[i] < chance
        found += detections[i]
        expected += chance
    return found, expected


@compiled
def patrol_each(curves: Array, knots: Array, effort: Array, luck: Array, detections: Array) -> tuple[Array, Array]:
    found, expected = np.empty(len(effort)), np.empty(len(effort))
    for p in range(len(effort)):
        found[p], expected[p] = patrol(curves[p], knots[p], effort[p], luck[p], detections[p])
    return found, expected
