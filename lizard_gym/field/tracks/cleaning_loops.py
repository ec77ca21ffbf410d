"""The loops that find a track's faults. Points are in metres and times in seconds."""

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym._support.compiling import compiled

_SLACK = 30.0  # metres by which two fixes may differ at any speed
_LONGEST_JUMP, _LONGEST_JUMP_SECONDS = 6, 120.0
_SHORTEST_STAND, _LONGEST_STRAY = 180.0, 150.0
_STANDING_SPEED = 0.5 / 3.6  # of the middle of a stand, from its first half to its second


@compiled
def _distance(points: Array, a: int, b: int) -> float:
    return np.hypot(points[a, 0] - points[b, 0], points[a, 1] - points[b, 1])


@compiled
def without_jumps(points: Array, times: Array, speed: float) -> Array:
    """A mask without the few fixes that leap away and leap back. A leap that does not return is no jump."""
    kept, last, i = np.ones(len(times), dtype=np.bool_), 0, 1
    while i < len(times):
        if _distance(points, last, i) > speed * (times[i] - times[last]) + _SLACK:
            for j in range(i + 1, len(times)):
                if j - i > _LONGEST_JUMP and times[j] - times[i] > _LONGEST_JUMP_SECONDS:
                    break
                leaps_back = _distance(points, j - 1, j) > speed * (times[j] - times[j - 1]) + _SLACK
                is_near = _distance(points, last, j) <= speed * (times[j] - times[last]) + _SLACK
                if leaps_back and is_near and _distance(points, last, j) < _distance(points, last, j - 1):
                    kept[i:j], i = False, j
                    break
        last, i = i, i + 1
    return kept


@compiled
def standing(points: Array, times: Array, radius: float) -> Array:
    """For each step, whether it lies within a stand: minutes near one spot, from which single fixes may stray."""
    stands, first, previous_end = np.zeros(max(len(times) - 1, 0), dtype=np.bool_), 0, -1
    previous_x = previous_y = 0.0
    while first < len(times) - 1:
        x, y, count, last = points[first, 0], points[first, 1], 1, first
        for j in range(first + 1, len(times)):
            if np.hypot(points[j, 0] - x, points[j, 1] - y) <= radius:
                count, last = count + 1, j
                x, y = x + (points[j, 0] - x) / count, y + (points[j, 1] - y) / count
            elif j - last > 2 and times[j] - times[last] > min(_LONGEST_STRAY, times[last] - times[first]):
                break
        duration = times[last] - times[first]
        if (
            duration >= _SHORTEST_STAND
            and 2 * count > last - first
            and _creep(points, first, last) < _STANDING_SPEED * duration / 2
        ):
            # Over hours the fixes wander off, and one stand seems to be several.
            follows_on = previous_end >= 0 and times[first] - times[previous_end] <= _LONGEST_STRAY
            stands[
                previous_end if follows_on and np.hypot(x - previous_x, y - previous_y) < 2.5 * radius else first : last
            ] = True
            first, previous_end, previous_x, previous_y = last + 1, last, x, y
        else:
            first += 1 + (last - first) // 8
    return stands


@compiled
def _creep(points: Array, first: int, last: int) -> float:
    middle = (first + last + 1) // 2
    east = points[first:middle, 0].mean() - points[middle : last + 1, 0].mean()
    return np.hypot(east, points[first:middle, 1].mean() - points[middle : last + 1, 1].mean())


@compiled
def thinned(points: Array, must_stay: Array, least: float) -> Array:
    """A mask of the fixes that lie at least `least` from the one kept before, so that jitter adds no distance."""
    kept, last = must_stay.copy(), 0
    for i in range(1, len(points)):
        if kept[i] or _distance(points, last, i) >= least:
            kept[i], last = True, i
    return kept
