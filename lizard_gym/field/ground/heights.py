"""Heights between the targets, and what slopes cost."""

import numpy as np
from scipy.spatial import KDTree

from lizard_gym._support.checks import Array

# Tobler's hiking function: speed falls as exp(-3.5 |slope + 0.05|). Here it is 1 on the flat, and never more.
_STEEPNESS, _EASIEST_SLOPE = 3.5, -0.05
_NEIGHBOURS = 8


def heights_at(points: Array, targets: Array, elevation: Array) -> Array:
    """From the nearest targets that have one. Franke and Little's weights give no steps, and a target its own."""
    known = ~np.isnan(elevation)
    distance, index = KDTree(targets[known]).query(points, k=list(range(1, min(_NEIGHBOURS, known.sum()) + 1)))
    distance = np.maximum(distance, 1e-9)
    weights = (1 / distance - 1 / (1.01 * distance[:, -1:])) ** 2
    return np.asarray((weights * elevation[known][index]).sum(axis=1) / weights.sum(axis=1)).round(6)


def slowing(rise_in_metres: Array, km: Array) -> Array:
    """How many times as long as on the flat."""
    slope = (rise_in_metres / 1000 / np.maximum(km, 1e-9)).clip(-10, 10)
    return np.asarray(np.exp(_STEEPNESS * (np.abs(slope - _EASIEST_SLOPE) + _EASIEST_SLOPE)).clip(1))
