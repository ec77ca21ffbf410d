"""The visits as binomial counts: a row for all those that the model need not tell apart."""

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym.agents.bayes.basis import EFFORT_TERMS, TIMED_TERMS, effort_basis

# A row's columns. ETA_MEAN and ETA_VARIANCE are those of the log hazard η at which its site was last made, and PHI
# starts φ(e). A timed row also holds the Kalman smoother's way back to its drift from the target's next row: a
# variance, a mean, and a weight on each coefficient. A negative variance means that there is none.
# EXPOSURE is its visits, each times exp(its carry-over), and OFFSET is log e plus the log of their mean.
TARGET, BLOCK, LOG_EFFORT, VISITS, FINDS, EXPOSURE, OFFSET, ETA_MEAN, ETA_VARIANCE, PHI = range(10)
BACK_VARIANCE, BACK_MEAN, BACK_WEIGHTS = range(PHI + EFFORT_TERMS, PHI + EFFORT_TERMS + 3)

_RESOLUTION, _EFFORTS = 10**6, 2**30  # efforts that agree to six decimals share a row
_SHORTEST_BLOCK, _MOST_BLOCKS = 8, 400


class Rows:
    """One row for each block of rounds, target and effort, in that order."""

    def __init__(self, n_targets: int, width: int) -> None:
        self._n_targets, self._keys = n_targets, np.zeros(0, dtype=np.int64)
        self.table = np.empty((0, width))

    def add(self, block: Array, target: Array, effort: Array, visits: Array, finds: Array, exposure: Array) -> None:
        keys = self._keys_of(block, target, effort)
        at = np.searchsorted(self._keys, keys)
        is_new = np.append(self._keys, -1)[at] != keys
        if is_new.any():
            self._insert(np.unique(keys[is_new]))
            at = np.searchsorted(self._keys, keys)
        for column, values in (VISITS, visits), (FINDS, finds), (EXPOSURE, exposure):
            np.add.at(self.table[:, column], at, values)
        self._set_offsets(at)

    def rows_of(self, block: Array, target: Array, effort: Array) -> Array:
        return np.searchsorted(self._keys, self._keys_of(block, target, effort))

    def expose(self, rows: Array, exposure: Array) -> None:
        """Give all visits, which are in these rows, a new exposure."""
        self.table[:, EXPOSURE] = np.bincount(rows, exposure, len(self.table))
        self._set_offsets(np.arange(len(self.table)))

    def _keys_of(self, block: Array, target: Array, effort: Array) -> Array:
        steps = np.rint(effort * _RESOLUTION).clip(1, _EFFORTS - 1).astype(np.int64)
        return (block * self._n_targets + target) * _EFFORTS + steps

    def _set_offsets(self, at: Array) -> None:
        exposure, visits = (self.table[at, column].clip(1e-300) for column in (EXPOSURE, VISITS))
        self.table[at, OFFSET] = self.table[at, LOG_EFFORT] + np.log(exposure / visits)

    def _insert(self, keys: Array) -> None:
        fresh, effort = np.zeros((len(keys), self.table.shape[1])), keys % _EFFORTS / _RESOLUTION
        fresh[:, BLOCK], fresh[:, TARGET] = np.divmod(keys // _EFFORTS, self._n_targets)
        fresh[:, LOG_EFFORT], fresh[:, ETA_VARIANCE] = np.log(effort), -1
        fresh[:, PHI:BACK_VARIANCE], fresh[:, BACK_VARIANCE:BACK_MEAN] = effort_basis(effort), -1
        # Most new rows come last, so only the end of the table is sorted again.
        kept = int(np.searchsorted(self._keys, keys[0]))
        end = np.concatenate([self._keys[kept:], keys])
        order = np.argsort(end, kind="stable")
        self._keys = np.concatenate([self._keys[:kept], end[order]])
        self.table = np.concatenate([self.table[:kept], np.concatenate([self.table[kept:], fresh])[order]])


class Visits:
    """`steady` rows ignore time. `timed` ones keep blocks of rounds apart, which grow so that they stay few."""

    def __init__(self, n_targets: int) -> None:
        self._n_targets = n_targets
        self.steady, self.timed = Rows(n_targets, BACK_VARIANCE), Rows(n_targets, BACK_WEIGHTS + TIMED_TERMS)
        self.count = 0
        self._first: int | None = None
        self._last = 0
        self.block_length = _SHORTEST_BLOCK
        self._untimed: list[tuple[Array, ...]] = []

    def add(self, target: Array, effort: Array, found: Array, when: Array, exposure: Array | float = 1.0) -> None:
        """No round may come before the first of the first call."""
        if len(target):
            self._first = int(when.min()) if self._first is None else self._first
            self._last = max(int(when.max()), self._last if self.count else self._first)
            self.count, exposure = self.count + len(target), np.broadcast_to(exposure, len(target))
            self.steady.add(np.zeros_like(target), target, effort, np.ones(len(target)), found, exposure)
            self._untimed.append((target, effort, found, when, exposure))

    @property
    def span(self) -> int:
        return 0 if self._first is None else self._last - self._first + 1

    def timed_table(self) -> Array:
        """Brought up to date only when it is asked for, which is seldom where risk is steady."""
        while self.span > _MOST_BLOCKS * self.block_length:
            self._lengthen_blocks()
        if self._untimed:
            target, effort, found, when, exposure = (np.concatenate(part) for part in zip(*self._untimed, strict=True))
            self.timed.add(self.block_of(when), target, effort, np.ones(len(target)), found, exposure)
            self._untimed = []
        return self.timed.table

    def block_of(self, when: Array) -> Array:
        return (when - self._first) // self.block_length

    def block_times(self) -> Array:
        """The middle round of each block, as far as it has come."""
        starts = np.arange(self._first or 0, self._last + 1, self.block_length)
        return (starts + np.minimum(starts + self.block_length - 1, self._last)) / 2

    def _lengthen_blocks(self) -> None:
        old, self.timed = self.timed.table, Rows(self._n_targets, BACK_WEIGHTS + TIMED_TERMS)
        self.block_length *= 2
        block, target = old[:, BLOCK].astype(np.int64) // 2, old[:, TARGET].astype(np.int64)
        self.timed.add(block, target, np.exp(old[:, LOG_EFFORT]), *old[:, [VISITS, FINDS, EXPOSURE]].T)
