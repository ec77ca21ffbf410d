"""Whether a straight line passes through a closed target's ground, which is all that lies nearest to that target."""

import numpy as np
from scipy.spatial import KDTree

from lizard_gym._support.checks import Array

_TIE = 1e-6  # km


class ClosedGround:
    def __init__(self, targets: Array, is_closed: Array, reach: float) -> None:
        """No target's ground extends beyond `reach`."""
        self._every, self._closed, self._reach = KDTree(targets), KDTree(targets[is_closed]), reach

    def is_crossed(self, starts: Array, ends: Array) -> Array:
        """For each line. Touching a corner counts.

        A line is cut where it leaves its start's ground or its end's, and the parts again, until no other's is met.
        """
        crosses = np.zeros(len(starts), dtype=bool)
        if not self._closed.n or not len(starts):
            return crosses

        def nearest(points: Array, line: Array) -> tuple[Array, Array]:
            distance, index = self._every.query(points)
            crosses[line[self._closed.query(points)[0] <= np.minimum(distance + _TIE, self._reach)]] = True
            return distance, self._every.data[index]

        line = np.arange(len(starts))
        first, last = nearest(starts, line)[1], nearest(ends, line)[1]
        while (left := ~crosses[line] & (first != last).any(axis=1)).any():
            line, first, last = line[left], first[left], last[left]
            start, along, apart = starts[line], ends[line] - starts[line], last - first
            share = (((first + last) / 2 - start) * apart).sum(axis=1) / (along * apart).sum(axis=1).clip(1e-300)
            cut = start + share.clip(0, 1)[:, None] * along
            distance, between = nearest(cut, line)
            other = distance < np.minimum(np.hypot(*(cut - first).T), np.hypot(*(cut - last).T)) - _TIE
            line = np.tile(line[other], 2)
            first, last = np.vstack([first[other], between[other]]), np.vstack([between[other], last[other]])
        return crosses
