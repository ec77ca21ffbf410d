"""A track as steps of searching, and a reason for each km and hour that is not."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation, minimum_filter1d, uniform_filter1d

from lizard_gym._support.checks import Array
from lizard_gym.field.tracks import cleaning_loops as loops
from lizard_gym.field.tracks.settings import TrackRules

REASONS = (
    "used",
    "GPS jitter",
    "a jump",
    "a gap",
    "too fast",
    "too long a step",
    "standing",
    "a camp",
    "at a find",
    "another device of the same team",
    "transport not chosen",
    "device not chosen",
    "an animal's collar",
    "no date",
    "outside the grid",
)
USED, JITTER, JUMP, GAP, FAST, LONG, STANDING, CAMP, AT_A_FIND, COPY, TRANSPORT, DEVICE, ANIMAL, UNDATED, OUTSIDE = (
    range(15)
)

_CAMP_SECONDS = 2 * 3600
_GAP_INTERVALS, _SHORTEST_GAP, _LONGEST_GAP = 3, 600, 5400
_CRAWL_SECONDS = 120  # a vehicle may slow down for this long
_LEAST_STEP, _STEPS_OF_NOISE = 10.0, 7  # metres, and standard deviations
_LONGEST_MEAN = 25  # seconds; a longer one cuts bends
_LINGERING = 1.5  # times as long as walking past would take
_WALKING = 3 / 3.6


class Steps(NamedTuple):
    """Each stands for the recorded fixes from `first_row` to `last_row`, with their `raw_km` and `raw_hours`.

    If its `reason` is USED, `km` and `hours` count, and `trimmed` is why the rest does not.
    Without times, hours are NaN.
    """

    start: Array  # [n, 2], in metres
    end: Array
    began: Array
    ended: Array
    km: Array
    hours: Array
    raw_km: Array
    raw_hours: Array
    reason: Array
    trimmed: Array
    first_row: Array
    last_row: Array

    @property
    def middle_time(self) -> Array:
        return (self.began + self.ended) / 2


def clean(points: Array, times: Array, rows: Array, near_a_find: Array, rules: TrackRules) -> Steps:
    """Of two or more fixes, whose times are in order or all NaN."""
    walked = np.concatenate([[0], np.cumsum(_lengths(points))]) / 1000
    is_timed = not np.isnan(times[0])
    fixes = np.flatnonzero(
        loops.without_jumps(points, times, rules.max_speed / 3.6) if is_timed else _without_spikes(points)
    )
    points, times, near_a_find = points[fixes], times[fixes], near_a_find[fixes]

    is_break = (np.diff(times) > _gap_seconds(times, rules)) | (_lengths(points) > 1000 * rules.max_step)
    stands = loops.standing(points, times, rules.stand_radius) if is_timed else np.zeros(len(fixes) - 1, dtype=bool)
    pace = _pace(points, times, ~stands & ~is_break, rules)
    stands |= _lingering(points, times, near_a_find & is_timed, is_break, pace)
    stands = _without_the_way_in_and_out(points, times, stands, rules.stand_radius, pace)
    is_break &= ~stands
    noise = _noise(points, ~stands & ~is_break) if is_timed else 0.0
    least_step = max(_LEAST_STEP, _STEPS_OF_NOISE * noise)
    if noise:
        points, noise = _smoothed(points, times, ~stands & ~is_break, noise, least_step / pace)

    # A stand becomes two steps, to its middle and on, so that the way through it still counts.
    must_stay, is_inside = np.zeros((2, len(fixes)), dtype=bool)
    must_stay[[0, -1]] = must_stay[1:][is_break] = must_stay[:-1][is_break] = True
    trimmed = np.where(np.diff(fixes) > 1, JUMP, JITTER)
    for first, last in _runs(stands):
        middle, duration = (first + last) // 2, times[last] - times[first]
        is_inside[first:last], must_stay[[first, middle, last]] = True, True
        trimmed[first:last] = CAMP if duration > _CAMP_SECONDS else AT_A_FIND if near_a_find[middle] else STANDING
        points[middle] = np.median(points[first : last + 1], axis=0) if middle > first else points[middle]
        if (first == 0) != (last == len(fixes) - 1):  # a track that begins or ends in a stand lacks the way in or out
            points[last if first else first] = points[middle]
    kept = np.flatnonzero(loops.thinned(points, must_stay, least_step) & (must_stay | ~is_inside))

    a, b = kept[:-1], kept[1:]
    metres, seconds, is_stand = _lengths(points[kept]), np.diff(times[kept]), stands[a]
    reason = np.select(
        [
            is_stand,
            is_break[a] & (seconds > _gap_seconds(times, rules)),
            _too_fast(metres, seconds, is_stand, rules),
            is_break[a],
        ],
        [USED, GAP, FAST, LONG],
        USED,
    )
    # Noise across a step lengthens it by about its variance over the length.
    km = np.minimum((metres - noise**2 / np.maximum(metres, noise + 1e-9)).clip(0) / 1000, np.diff(walked[fixes[kept]]))
    # The step in which a team gets on or off a vehicle is partly driven.
    gets_on_or_off = binary_dilation(reason == FAST) & (reason == USED) & (metres > 1.25 * pace * seconds)
    km = np.where(gets_on_or_off, np.minimum(km, pace * seconds / 1000), km)
    trimmed[a[gets_on_or_off]] = FAST
    moving = np.minimum(seconds, metres / np.where(is_stand, pace, pace / 4))
    # The way into a camp belongs to the evening, and the way out to the morning.
    is_way_out = is_stand & np.concatenate([[False], is_stand[:-1]])
    began = np.where(is_way_out, times[b] - moving, times[a])
    ended = np.where(is_stand & ~is_way_out, times[a] + moving, times[b])
    raw = np.diff(walked[fixes[kept]]), seconds / 3600
    return Steps(
        points[a],
        points[b],
        began,
        ended,
        km,
        moving / 3600,
        *raw,
        reason,
        np.maximum.reduceat(trimmed, a),
        rows[fixes[a]],
        rows[fixes[b]],
    )


def _lengths(points: Array) -> Array:
    return np.hypot(*np.diff(points, axis=0).T)


def _runs(flags: Array) -> Iterator[tuple[int, int]]:
    """The start and the end of each run of True."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return zip(edges[::2], edges[1::2], strict=True)


def _gap_seconds(times: Array, rules: TrackRules) -> float:
    if rules.max_gap is not None:
        return 60 * rules.max_gap
    intervals = np.diff(times)
    usual = np.median(intervals[intervals > 0]) if (intervals > 0).any() else 0
    return float(np.clip(_GAP_INTERVALS * usual, _SHORTEST_GAP, _LONGEST_GAP))


def _without_spikes(points: Array) -> Array:
    """Without times, a jump is a fix that lies far from both its neighbours, while they lie close."""
    lengths, kept = _lengths(points), np.ones(len(points), dtype=bool)
    far = max(20 * np.median(lengths), 300)
    kept[1:-1] = (np.minimum(lengths[:-1], lengths[1:]) < far) | (np.hypot(*(points[2:] - points[:-2]).T) > far / 2)
    return kept


def _pace(points: Array, times: Array, moves: Array, rules: TrackRules) -> float:
    """The track's usual speed in m/s, measured over a minute or more."""
    if np.isnan(times[0]):
        return _WALKING
    marks = np.unique(times // 60, return_index=True)[1]
    is_clean = np.diff(np.concatenate([[0], np.cumsum(~moves)])[marks]) == 0
    speeds = (_lengths(points[marks]) / np.diff(times[marks]))[is_clean]
    speeds = speeds[(speeds > _WALKING / 6) & (speeds <= rules.max_speed / 3.6)]
    return float(np.median(speeds)) if len(speeds) else _WALKING


def _lingering(points: Array, times: Array, near_a_find: Array, is_break: Array, pace: float) -> Array:
    lingers = near_a_find[:-1] & near_a_find[1:] & ~is_break
    for first, last in _runs(lingers):
        reach = np.hypot(*(points[[first, last]] - np.median(points[first : last + 1], axis=0)).T).sum()
        lingers[first:last] = times[last] - times[first] > _LINGERING * reach / pace + 60
    return lingers


def _without_the_way_in_and_out(points: Array, times: Array, stands: Array, radius: float, pace: float) -> Array:
    """A stand is found with the last minute's walk towards it, and the first minute's away."""
    narrowed = stands.copy()
    for first, last in _runs(stands):
        own, when = points[first : last + 1], times[first : last + 1]
        inner = np.flatnonzero(np.hypot(*(own - np.median(own, axis=0)).T) <= radius / 2)
        if len(inner) and when[inner[0]] - when[0] < 2 * radius / pace:
            narrowed[first : first + max(inner[0] - 1, 0)] = False
        if len(inner) and when[-1] - when[inner[-1]] < 2 * radius / pace:
            narrowed[first + inner[-1] + 1 : last] = False
    return narrowed


def _noise(points: Array, moves: Array) -> float:
    """The standard deviation of a fix along one axis.

    A bend in the path changes one second difference. An error in one fix changes three, with alternating signs.
    """
    second = np.diff(points, 2, axis=0)
    usable = moves[:-2] & moves[1:-1] & moves[2:]
    if usable.sum() < 10:
        return 0.0
    products = (second[:-1] * second[1:]).mean(axis=1)[usable]
    limit = np.quantile(np.abs(products), 0.97)
    return float(np.sqrt(max(-products.clip(-limit, limit).mean() / 4, 0)))


def _smoothed(points: Array, times: Array, moves: Array, noise: float, seconds: float) -> tuple[Array, float]:
    """Each fix as the mean of those in so many seconds of even movement around it, and the noise that is then left."""
    interval = max(float(np.median(np.diff(times))), 0.1)
    side = int(min(seconds, _LONGEST_MEAN) / interval / 2)
    if not side:
        return points, noise
    is_even = (
        moves
        & (np.abs(np.diff(times) - interval) <= interval / 2)
        & (_lengths(points) < 2 * _STEPS_OF_NOISE * noise + _LEAST_STEP)
    )
    is_amid = minimum_filter1d(np.append(is_even, False), 2 * side, mode="constant")
    means = uniform_filter1d(points, 2 * side + 1, axis=0)
    return np.where(is_amid[:, None], means, points), noise / np.sqrt(1 + 2 * side * is_amid[:-1][moves].mean())


def _too_fast(metres: Array, seconds: Array, is_stand: Array, rules: TrackRules) -> Array:
    fast = (metres > rules.max_speed / 3.6 * seconds) & ~is_stand
    for first, last in _runs(~fast):
        between_driving = (
            first >= 2 and last + 2 <= len(fast) and fast[first - 2 : first].all() and fast[last : last + 2].all()
        )
        if between_driving and seconds[first:last][~is_stand[first:last]].sum() < _CRAWL_SECONDS:
            fast[first:last] = True
    return fast
