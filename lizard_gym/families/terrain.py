"""Made-up terrain on a grid of 1 km cells, and the risk that it carries."""

import numpy as np

from lizard_gym._support.checks import Array

_WAVES = 24


def smooth_field(cells: Array, scale_km: float, rng: np.random.Generator) -> Array:
    """Roughly standard normal, and alike within `scale_km`: a sum of random waves, so linear in the cells."""
    frequencies = rng.normal(size=(2, _WAVES)) / scale_km
    return np.cos(cells @ frequencies + rng.uniform(0, 2 * np.pi, _WAVES)).sum(axis=1) * np.sqrt(2 / _WAVES)


def draw_features(cells: Array, rng: np.random.Generator) -> Array:
    """River (m), road (km), village (km), cover (%), slope (degrees) and animals (per km²).

    Rivers and roads run where a smooth field crosses zero.
    """
    river, road, east, north, cover, slope, animals = (smooth_field(cells, km, rng) for km in (3, 5, 4, 4, 2, 1.5, 2.5))
    return np.column_stack(
        [
            3000 * np.abs(river),
            5 * np.abs(road),
            4 * np.hypot(east, north),
            100 * logistic(0.5 + 1.2 * cover),
            6 * np.exp(0.5 * slope),
            10 * np.exp(0.6 * animals + 0.2 * cover),
        ]
    )


def draw_risk(cells: Array, features: Array, rng: np.random.Generator, noise: float = 0.3) -> Array:
    """A standardised score. Three random features explain all but the share `noise` of it, which is half smooth."""
    rising, peaked, stepped = (standardised(features[:, k]) for k in rng.permutation(features.shape[1])[:3])
    trend = np.tanh(rising * rng.choice([-1, 1]))
    peak = np.exp(-((peaked - rng.uniform(-1, 1)) ** 2))
    step = logistic(3 * rng.choice([-1, 1]) * (stepped - rng.uniform(-0.5, 0.5)))
    explained = np.column_stack([standardised(part) for part in (trend, peak, step, trend * step)])
    unexplained = standardised(smooth_field(cells, 2, rng)) + rng.normal(size=len(cells))
    weights = rng.uniform(0.5, 1, 4) * [1, 1, 1, 0.6]
    return standardised(
        np.sqrt(1 - noise) * standardised(explained @ weights) + np.sqrt(noise) * standardised(unexplained)
    )


def standardised(values: Array) -> Array:
    return (values - values.mean()) / (values.std() or 1.0)


def logistic(values: Array) -> Array:
    return 1 / (1 + np.exp(-values))
