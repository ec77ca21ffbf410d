"""What a target's neighbours say of it, beyond what its features do.

Part of each of a target's own effects is smooth over the map. That part is kriged from the nearest visited targets,
leaving the target itself out, and becomes its prior. So the cost is linear, however fine the pattern.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from lizard_gym._support.checks import Array
from lizard_gym._support.compiling import compiled
from lizard_gym._support.geometry import spacing_of

_NEIGHBOURS = 10
_REACHES = 1.5, 3.0, 8.0  # in spacings between targets
_SHARES = np.array([0, 0.3, 0.6, 0.85])
_GROWTH = 1.1  # neighbours are found again when the visited targets have grown by this factor


class Smoothness(NamedTuple):
    share: float  # of the effect's variance
    reach: int  # an index into the reaches


class Nearby:
    def __init__(self, coordinates: Array) -> None:
        self._places = coordinates / spacing_of(coordinates)
        self._visited = 0
        self._neighbours = np.zeros((len(coordinates), 0), dtype=np.int64)
        self._kernels: dict[int, Array] = {}

    def note_visited(self, is_visited: Array) -> None:
        visited = np.flatnonzero(is_visited)
        if len(visited) > _GROWTH * self._visited or self._visited < len(visited) == len(is_visited):
            count = min(_NEIGHBOURS + 1, len(visited))
            nearest = visited[KDTree(self._places[visited]).query(self._places, k=list(range(1, count + 1)))[1]]
            self._visited, self._neighbours, self._kernels = len(visited), nearest, {}

    def krige(self, smoothness: Smoothness, variance: float, pull: Array, precision: Array) -> tuple[Array, Array]:
        """The mean that the neighbours give each target's effect, and the part of `variance` that they explain.

        `pull` / `precision` is what each target's own visits make of its effect, and 1 / `precision` is that
        figure's variance about 0, the effect's own variance included.
        """
        if smoothness.reach not in self._kernels:
            self._kernels[smoothness.reach] = _likeness(self._places, self._neighbours, _REACHES[smoothness.reach])
        pull, precision = _no_surer_than(variance, pull, precision)
        return _kriged(self._neighbours, self._kernels[smoothness.reach], smoothness.share * variance, pull, precision)

    def learn(self, variance: float, pull: Array, precision: Array, prior: Array) -> Smoothness:
        """By how well neighbours foretell each target. `prior` is a weight for each of the shares."""
        pull, precision = _no_surer_than(variance, pull, precision)
        merit = np.zeros((len(_REACHES), len(_SHARES)))
        for reach in range(len(_REACHES)):
            for k in range(1, len(_SHARES)):
                mean, explained = self.krige(Smoothness(_SHARES[k], reach), variance, pull, precision)
                left = 1 - explained * precision
                misfit = (precision * mean**2 - 2 * pull * mean + explained * pull**2) / left
                # Halved once more, as each pair of neighbours counts twice.
                merit[reach, k] = -(np.log(left) + misfit).sum() / 4
        weights = np.exp(merit - merit.max()) * prior
        return Smoothness(float(weights.sum(axis=0) @ _SHARES / weights.sum()), int((weights @ _SHARES).argmax()))


def _no_surer_than(variance: float, pull: Array, precision: Array) -> tuple[Array, Array]:
    """The evidence may date from a sweep in which the variance was smaller."""
    factor = 1 / np.maximum(precision * variance, 1)
    return pull * factor, precision * factor


@compiled
def _likeness(places: Array, neighbours: Array, reach: float) -> Array:
    """[N, K, K]: between a target's neighbours below the diagonal, and between each and the target on it."""
    count = neighbours.shape[1]
    kernel = np.zeros((len(places), count, count), dtype=np.float32)
    for i in range(len(places)):
        for a in range(count):
            for b in range(a + 1):
                j, k = neighbours[i, a], i if a == b else neighbours[i, b]
                squared = (places[j, 0] - places[k, 0]) ** 2 + (places[j, 1] - places[k, 1]) ** 2
                kernel[i, a, b] = np.exp(-squared / (2 * reach**2))
    return kernel


@compiled
def _kriged(
    neighbours: Array, kernel: Array, smooth_variance: float, pull: Array, precision: Array
) -> tuple[Array, Array]:
    """A Cholesky solve for each target, scaled so that a neighbour with little evidence does no harm."""
    count, root = neighbours.shape[1], np.sqrt(np.maximum(precision, 0))
    mean, explained = np.zeros(len(pull)), np.zeros(len(pull))
    factor, to_target, to_data, scale = np.empty((count, count)), np.empty(count), np.empty(count), np.empty(count)
    for i in range(len(pull)):
        for a in range(count):
            j = neighbours[i, a]
            scale[a] = root[j] if j != i else 0.0
            diagonal, toward = 1.0, scale[a] * smooth_variance * kernel[i, a, a]
            data = pull[j] / scale[a] if scale[a] > 1e-9 else 0.0
            for b in range(a):
                entry = scale[a] * scale[b] * smooth_variance * kernel[i, a, b]
                for c in range(b):
                    entry -= factor[a, c] * factor[b, c]
                entry = factor[a, b] = entry * factor[b, b]
                diagonal, toward, data = (
                    diagonal - entry * entry,
                    toward - entry * to_target[b],
                    data - entry * to_data[b],
                )
            factor[a, a] = 1 / np.sqrt(max(diagonal, 1e-6))  # kept as its inverse
            to_target[a], to_data[a] = toward * factor[a, a], data * factor[a, a]
            mean[i] += to_target[a] * to_data[a]
            explained[i] += to_target[a] ** 2
    return mean, np.minimum(explained, smooth_variance)
