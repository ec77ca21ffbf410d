"""The detections or the counts of one round, for the single and the batched environment."""

import math

import gymnasium as gym
import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym._support.jit import compiled
from lizard_gym.simulation.counts import MAX_COUNT, MEAN_LINE_SIZE, count_of_find, miss_probability

OBJECTIVES = ("finds", "harm")


def detection_space(n_targets: int, counts: bool) -> gym.Space[Array]:
    """Return the space of one round's observation: int64 counts, or int8 zeros and ones."""
    if counts:
        return gym.spaces.Box(0, MAX_COUNT, (n_targets,), dtype=np.int64)
    return gym.spaces.MultiBinary(n_targets)


@compiled
def simulate_round(
    curves: Array, knots: Array, scale: Array, effort: Array, uniforms: Array, detections: Array
) -> tuple[int, float, float]:
    """Draw a Bernoulli detection, or the number found, at each target of one park.

    A target's detection probability is its curve, interpolated linearly at its effort, times its scale.

    Args:
        curves: A float array of shape (N, number of knots), with the detection probability at each knot.
        knots: A float array of efforts that rise from 0 to 1. Any entries after the 1 are padding.
        scale: A float array of shape (N,), with the factor that the poachers put on each curve.
        effort: A float array of shape (N,), in [0, 1].
        uniforms: A float array of shape (N,), of uniform random numbers in [0, 1).
        detections: An array of shape (N,) with the dtype of `detection_space`, which is overwritten with the result:
            1 or 0 in int8, or the numbers found in int64. The same visits detect either way.

    Returns:
        The sum of `detections`, its expectation, and the harm: how many more full effort would be expected to give.
    """
    # Numba compiles once for each dtype, so this is a constant, and the loop pays nothing for its branch.
    counts = np.iinfo(detections.dtype).max >= MAX_COUNT
    last_knot = 1
    while knots[last_knot] < 1:
        last_knot += 1
    total = 0
    expected = 0.0
    expected_at_full_effort = 0.0
    for i in range(len(effort)):
        k = 1
        while knots[k] < effort[i]:
            k += 1
        weight = (effort[i] - knots[k - 1]) / (knots[k] - knots[k - 1])
        probability = scale[i] * ((1 - weight) * curves[i, k - 1] + weight * curves[i, k])
        found = int(uniforms[i] < probability)
        if counts:
            # Capping the knots, and not the result, keeps the hazard convex between them, which the optimum relies on.
            miss_below = miss_probability(scale[i] * curves[i, k - 1])
            miss_above = miss_probability(scale[i] * curves[i, k])
            miss = (1 - weight) * miss_below + weight * miss_above
            if found:
                found = count_of_find(miss, uniforms[i])
            expected -= math.log(miss)
            expected_at_full_effort -= math.log(miss_probability(scale[i] * curves[i, last_knot]))
        else:
            expected += probability
            expected_at_full_effort += scale[i] * curves[i, last_knot]
        detections[i] = found
        total += found
    # With counts, the sums are hazards, which are expected numbers of snare lines.
    size = MEAN_LINE_SIZE if counts else 1.0
    return total, size * expected, size * (expected_at_full_effort - expected)


@compiled
def simulate_round_batched(
    curves: Array, knots: Array, scale: Array, effort: Array, uniforms: Array, detections: Array
) -> tuple[Array, Array, Array]:
    """Run `simulate_round` in P parks.

    Every argument has a leading axis of length P, and each of the three results is a float array of shape (P,).
    """
    n_parks = len(effort)
    n_detections = np.empty(n_parks)
    expected = np.empty(n_parks)
    harm = np.empty(n_parks)
    for p in range(n_parks):
        n_detections[p], expected[p], harm[p] = simulate_round(
            curves[p], knots[p], scale[p], effort[p], uniforms[p], detections[p]
        )
    return n_detections, expected, harm
