"""Detection probabilities in a batch of parks whose poachers multiply the hazard.

A round reads at most three knots of a curve, so only those are turned from hazards into probabilities.
"""

import math

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym._support.jit import compiled
from lizard_gym.env.detection import simulate_round


def shifted_curves(hazards: Array, multiplier: Array) -> Array:
    """Return the detection probabilities for hazards of shape (..., K), times multipliers of shape (...)."""
    curves = hazards * -multiplier[..., None]
    np.expm1(curves, out=curves)
    return np.negative(curves, out=curves)


@compiled
def simulate_round_on_hazards(
    hazards: Array, knots: Array, multiplier: Array, effort: Array, uniforms: Array, detections: Array
) -> tuple[Array, Array, Array]:
    """Return what `simulate_round_batched` gives for `shifted_curves(hazards, multiplier)` and a scale of 1."""
    n_parks, n_targets, n_knots = hazards.shape
    n_detections = np.empty(n_parks)
    expected = np.empty(n_parks)
    harm = np.empty(n_parks)
    scale = np.ones(n_targets)
    # At zero effort the second knot has a weight of 0, so whatever an earlier park left there does no harm.
    curves = np.zeros((n_targets, n_knots))
    for p in range(n_parks):
        last_knot = 1
        while knots[p, last_knot] < 1:
            last_knot += 1
        for i in range(n_targets):
            curves[i, last_knot] = -math.expm1(-hazards[p, i, last_knot] * multiplier[p, i])
            if effort[p, i] > 0:
                k = 1
                while knots[p, k] < effort[p, i]:
                    k += 1
                curves[i, k - 1] = -math.expm1(-hazards[p, i, k - 1] * multiplier[p, i])
                curves[i, k] = -math.expm1(-hazards[p, i, k] * multiplier[p, i])
        n_detections[p], expected[p], harm[p] = simulate_round(
            curves, knots[p], scale, effort[p], uniforms[p], detections[p]
        )
    return n_detections, expected, harm
