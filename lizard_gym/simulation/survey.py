"""The truth of a replay: what a survey really did and found."""

from typing import NamedTuple

import numpy as np

from lizard_gym._support.checks import Array

_MOST_LEVELS = 10


class Survey(NamedTuple):
    effort: Array  # [occasions, sites], from 0 to 1, and 0 where there was no visit
    found: Array  # [occasions, sites]
    features: Array | None
    coordinates: Array | None
    ids: list[str]

    def at(self, sites: Array) -> "Survey":
        known = (None if part is None else part[sites] for part in (self.features, self.coordinates))
        return Survey(
            self.effort[:, sites], self.found[:, sites], next(known), next(known), [self.ids[i] for i in sites]
        )

    def levels(self) -> Array:
        """The efforts that occur, or an even grid where they are many."""
        efforts = np.union1d(self.effort.round(6), [0, 1])
        return efforts if len(efforts) <= _MOST_LEVELS + 1 else np.arange(_MOST_LEVELS + 1) / _MOST_LEVELS
