"""A team's several devices count once, and two teams twice."""

from typing import NamedTuple

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym.field.tables.hints import simplified
from lizard_gym.field.tracks.cleaning.reasons import COPY, USED
from lizard_gym.field.tracks.cleaning.rules import Steps
from lizard_gym.field.tracks.records import Track


class Walked(NamedTuple):
    track: Track
    steps: Steps
    days: Array  # of each step; 0 for none


def mark_copies(walks: list[Walked], distance: float) -> None:
    """Two devices are one team if they keep together for most of the time that both record on a day.

    The shorter track then loses the steps for which they are together, and keeps those where they part.
    """
    by_day: dict[int, list[tuple[Walked, Array]]] = {}
    lines: set[tuple[int, bytes]] = set()
    for walk in walks:
        steps = walk.steps
        if np.isnan(steps.began[0]):
            line = int(walk.days[0]), steps.start.round().tobytes() + steps.end[-1].round().tobytes()
            steps.reason[(steps.reason == USED) & (line in lines)] = COPY
            lines |= {line} if (steps.reason == USED).any() else set()
        elif (steps.reason == USED).any():
            for own in np.split(np.arange(len(walk.days)), np.flatnonzero(np.diff(walk.days)) + 1):
                by_day.setdefault(int(walk.days[own[0]]), []).append((walk, own))
    for parts in by_day.values():
        parts.sort(key=lambda part: -part[0].steps.km[part[1]] @ (part[0].steps.reason[part[1]] == USED))
        for index, (walk, own) in enumerate(parts):
            for other, theirs in parts[:index]:
                are_two_teams = (
                    walk.track.team and other.track.team and simplified(walk.track.team) != simplified(other.track.team)
                )
                if not are_two_teams and other is not walk:
                    _mark_together(walk.steps, own, other.steps, theirs, distance)


def _mark_together(steps: Steps, own: Array, other: Steps, theirs: Array, distance: float) -> None:
    if steps.began[own[0]] > other.ended[theirs[-1]] or steps.ended[own[-1]] < other.began[theirs[0]]:
        return
    times = (steps.began[own] + steps.ended[own]) / 2
    at = theirs[(np.searchsorted(other.began[theirs], times, side="right") - 1).clip(0)]
    share = ((times - other.began[at]) / np.maximum(other.ended[at] - other.began[at], 1e-9)).clip(0, 1)
    there = other.start[at] + share[:, None] * (other.end[at] - other.start[at])
    apart = np.hypot(*((steps.start[own] + steps.end[own]) / 2 - there).T)
    is_recording = (times >= other.began[theirs[0]]) & (times <= other.ended[theirs[-1]])
    both = is_recording & np.isin(other.reason[at], (USED, COPY)) & np.isin(steps.reason[own], (USED, COPY))
    # Between fixes that lie far apart, nobody knows the path so well.
    together = both & (apart <= distance + 250 * (steps.km[own] + other.km[at]))
    if 2 * steps.km[own] @ together > steps.km[own] @ both:
        steps.reason[own[together]] = COPY
