"""The terms from which the `bayes` model builds curves: a few for effort, and a few dozen for targets."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import rankdata

from lizard_gym._support.checks import Array
from lizard_gym._support.geometry import unit_range
from lizard_gym.problem import Problem

# The sizes and scales in this file were tuned with the prior, on seed 777.
_NODES = np.log([1, 0.7, 0.45, 0.25, 0.1])
SPANS = -np.diff(_NODES)
# How far each ramp climbs. With equal variances on the ramps, a shape is about a random walk in log effort.
RISES = np.sqrt(SPANS) * np.exp(0.1 * (_NODES[1:] + 1))

EFFORT_TERMS = 1 + len(SPANS)
# Where risk changes, a target has three more coefficients: its drift as of now, and the two halves of its season.
DRIFT, COSINE, SINE, TIMED_TERMS = range(EFFORT_TERMS, EFFORT_TERMS + 4)

_LANDMARKS = 300  # kernels are taken against these only, so no N × N matrix is built
_MOST_FEATURES, _SMOOTH_TERMS, _SHAPE_TERMS, _EMBEDDING = 20, 20, 6, 6
_LENGTH_SCALE = 1.3
_BUMP_CENTRES = -0.7, 0.7  # in standard deviations of the feature
_BUMP_HEIGHT = 1.5
_MOST_DEVIATIONS = 4


class Design(NamedTuple):
    height: Array  # [N, R]: terms for the height of a curve
    feature: Array  # [R]: the feature behind each term, or -1 for a smooth term of them all
    shape: Array  # [N, S]: terms for the shape of a curve


def effort_terms(effort: Array) -> Array:
    """A constant, then ramps that are 0 at full effort and climb one after another as effort falls."""
    ramps = ((_NODES[:-1] - np.log(effort)[:, None]) / SPANS).clip(0, 1) * RISES
    return np.column_stack([np.ones(len(effort)), ramps])


def target_terms(problem: Problem) -> Design:
    """Per feature a line and two bumps; and the leading components of a Gaussian kernel over them all."""
    points = np.zeros((problem.n_targets, 0))
    if problem.features is not None:
        points = _evened(problem.features)
    if problem.distances is not None:
        points = np.hstack([points, _embedded(problem.distances)])
    if points.shape[1] > _MOST_FEATURES:
        points = _principal(points, _MOST_FEATURES)
    if not points.size:
        return Design(points, np.zeros(0, dtype=int), points)
    points = points / np.linalg.norm(points.std(axis=0))
    size, per_feature = points.std(axis=0), [points]
    for centre in _BUMP_CENTRES if problem.features is not None else ():
        bump = np.exp(-((points / size - centre) ** 2))
        per_feature.append(_BUMP_HEIGHT * size * (bump - bump.mean(axis=0)))
    marks = _landmarks(len(points))
    kernel = np.exp(-cdist(points, points[marks], "sqeuclidean") / (2 * _LENGTH_SCALE**2))
    smooth = _kernel_components(kernel, marks, _SMOOTH_TERMS)
    feature = np.concatenate([np.tile(np.arange(len(size)), len(per_feature)), np.full(smooth.shape[1], -1)])
    return Design(np.hstack([*per_feature, smooth]), feature, _principal(points, _SHAPE_TERMS))


def _evened(features: Array) -> Array:
    """Standardised, and halfway to their ranks, which tames long tails. Constant columns are left out."""

    def standard(columns: Array) -> Array:
        return (columns - columns.mean(axis=0)) / columns.std(axis=0)

    scaled = unit_range(features)
    scaled = scaled[:, scaled.any(axis=0)]
    if not scaled.size:
        return scaled
    clipped = standard(scaled).clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)
    return standard(clipped + standard(rankdata(scaled, axis=0)))


def _embedded(distances: Array) -> Array:
    """Points that lie about that far apart: classical multidimensional scaling."""
    marks = _landmarks(len(distances))
    points = _kernel_components(-((distances[:, marks] / (distances.max() or 1.0)) ** 2) / 2, marks, _EMBEDDING)
    return points / points[:, 0].std() if points.size else points


def _landmarks(n_targets: int) -> Array:
    # Drawn, not evenly spaced: on a grid, even spacing can pick a single column.
    return np.sort(np.random.default_rng(0).permutation(n_targets)[:_LANDMARKS])


def _kernel_components(kernel: Array, marks: Array, most: int) -> Array:
    centred = kernel - kernel[marks].mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    values, vectors = _leading(centred[marks], most)
    return centred @ (vectors / np.sqrt(values))


def _principal(points: Array, most: int) -> Array:
    return points @ _leading(points.T @ points, most)[1]


def _leading(matrix: Array, most: int) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(matrix)
    keep = np.flatnonzero(values > max(1e-6 * values[-1], 1e-12))[::-1][:most]
    return values[keep], vectors[:, keep]
