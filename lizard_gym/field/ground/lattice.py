"""Whether targets lie on a grid, and which are neighbours. The grid may be turned, oblong or hexagonal."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from lizard_gym._support.checks import Array
from lizard_gym._support.geometry import spacing_of

_SAMPLE, _REFERENCES = 400, 20
# In spacings: how exactly targets must repeat for a grid to be seen, and how far off a neighbour may then lie,
# as the middle of a cell does that the boundary cuts.
_EXACT, _NEAR = 0.12, 0.45
_SHARE_FOR_A_DIRECTION, _SHARE_FOR_A_GRID = 0.2, 0.75


class Lattice(NamedTuple):
    """The two steps from a cell to its neighbours, in km."""

    along: Array
    across: Array

    @property
    def is_hexagonal(self) -> bool:
        return abs(_cosine(self.along, self.across)) > 0.25


def find_lattice(points: Array) -> Lattice | None:
    if len(points) < 2:
        return None
    tree, spacing = KDTree(points), spacing_of(points)
    sample = points[np.random.default_rng(0).permutation(len(points))[:_SAMPLE]]
    references = sample[:_REFERENCES]
    steps = (points[tree.query(references, k=min(9, len(points)))[1]] - references[:, None]).reshape(-1, 2)
    steps = steps[np.hypot(*steps.T) > spacing / 2]
    found: list[Array] = []
    has_a_neighbour = np.zeros(len(sample), dtype=bool)
    for step in steps[np.argsort(np.hypot(*steps.T), kind="stable")]:
        if len(found) == 2 or (found and not _goes_with(found[0], step)):
            continue
        ahead, index = tree.query(sample + step)
        fits = (ahead < _EXACT * spacing) | (tree.query(sample - step)[0] < _EXACT * spacing)
        if fits.mean() >= _SHARE_FOR_A_DIRECTION:
            found.append(np.median((points[index] - sample)[ahead < _EXACT * spacing], axis=0))
            has_a_neighbour |= fits
    if has_a_neighbour.mean() < _SHARE_FOR_A_GRID:
        return None
    if len(found) == 2:
        return Lattice(*found)
    single_row = Lattice(found[0], found[0][::-1] * [-1, 1])
    return single_row if np.ptp(points @ single_row.across) < _EXACT * spacing**2 else None


def neighbours(points: Array, lattice: Lattice, is_open: Array) -> tuple[Array, Array]:
    """Pairs of open cells, each way. A diagonal never cuts the corner of a closed cell or of a hole."""
    tree, (along, across) = KDTree(points), lattice
    near = _NEAR * min(np.hypot(*along), np.hypot(*across))

    def open_cell_at(step: Array) -> Array:
        index = tree.query(points + step, distance_upper_bound=near)[1]
        return np.where(np.append(is_open, False)[index], index, -1)

    if lattice.is_hexagonal:
        third = along - np.sign(along @ across) * across
        reached = [open_cell_at(sign * step) for step in (along, across, third) for sign in (1, -1)]
    else:
        sides = {(a, b): open_cell_at(a * along + b * across) for a, b in [(1, 0), (-1, 0), (0, 1), (0, -1)]}
        reached = list(sides.values())
        for a, b in (1, 1), (1, -1), (-1, 1), (-1, -1):
            reached.append(np.where((sides[a, 0] >= 0) & (sides[0, b] >= 0), open_cell_at(a * along + b * across), -1))
    start, end = np.tile(np.arange(len(points)), len(reached)), np.concatenate(reached)
    pairs = np.column_stack([start, end])[(end >= 0) & is_open[start] & (start != end)]
    start, end = np.unique(np.vstack([pairs, pairs[:, ::-1]]), axis=0).T
    return start, end


def _cosine(a: Array, b: Array) -> float:
    return float(a @ b / np.hypot(*a) / np.hypot(*b))


def _goes_with(first: Array, step: Array) -> bool:
    """At a right angle, or as long and at sixty degrees."""
    cosine = abs(_cosine(first, step))
    return cosine < 0.1 or (abs(cosine - 0.5) < 0.08 and abs(np.hypot(*step) / np.hypot(*first) - 1) < 0.1)
