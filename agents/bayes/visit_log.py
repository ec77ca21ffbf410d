"""The visits that the mixed model learns from, each with the lagged covariates that it was made under."""

from typing import NamedTuple

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym.agents.bayes.lagged_covariates import COVARIATE_SHAPE, LaggedCovariates


class VisitTable(NamedTuple):
    """V visits, as columns."""

    target: Array  # (V,) int
    effort: Array  # (V,) float
    found: Array  # (V,) float, 0 or 1
    when: Array  # (V,) int, the round
    covariates: Array  # (V, *COVARIATE_SHAPE) float32, the lagged covariates


class VisitLog:
    """All the visits so far. A visit first waits for its lagged covariates, then for a fit, and is then counted.

    Args:
        n_targets: N.
        coordinates: A float array of shape (N, 2), which tells the adjacent targets, or None.
    """

    def __init__(self, n_targets: int, coordinates: Array | None) -> None:
        self._lagged_covariates = LaggedCovariates(n_targets, coordinates)
        self._without_covariates: list[tuple[Array, Array, Array, Array]] = []
        self._uncounted: list[VisitTable] = []
        self._counted: list[VisitTable] = []

    @property
    def has_uncounted(self) -> bool:
        """Whether any visit waits for a fit."""
        return bool(self._uncounted or self._without_covariates)

    @property
    def lagged_covariates(self) -> LaggedCovariates:
        """The lagged covariates after all the visits that have been added."""
        self._compute_covariates()
        return self._lagged_covariates

    def add(self, target: Array, effort: Array, found: Array, when: Array | int | None) -> None:
        """Add visits, with the arguments of `CurveModel.add`."""
        rounds = np.full(len(effort), -1 if when is None else when)
        kept = np.flatnonzero(effort > 0)
        kept = kept[np.argsort(rounds[kept], kind="stable")]
        visits = target[kept], effort[kept], found[kept].astype(float), rounds[kept]
        if when is None:
            no_covariates = np.zeros((len(kept), *COVARIATE_SHAPE), np.float32)
            self._uncounted.append(VisitTable(*visits, no_covariates))
        else:
            self._without_covariates.append(visits)

    def take_uncounted(self) -> VisitTable | None:
        """Return the visits that wait for a fit, or None if none do. They are counted from then on."""
        self._compute_covariates()
        if not self._uncounted:
            return None
        new = _concatenate(self._uncounted)
        self._counted.append(new)
        self._uncounted = []
        return new

    def counted(self) -> VisitTable | None:
        """Return the counted visits, or None if there are none."""
        if not self._counted:
            return None
        self._counted = [_concatenate(self._counted)]
        return self._counted[0]

    def drop_and_recount(self, rows: Array) -> None:
        """Drop these rows of the table that `counted` gives, and make the others wait for a fit again."""
        kept = [np.delete(column, rows, axis=0) for column in _concatenate(self._counted)]
        self._uncounted.insert(0, VisitTable(*kept))
        self._counted = []

    def _compute_covariates(self) -> None:
        # This is put off until it is needed, which is seldom where there are no lagged effects.
        if self._without_covariates:
            target, effort, found, when = map(np.concatenate, zip(*self._without_covariates, strict=True))
            covariates = self._lagged_covariates.add(target, effort, found, when)
            self._uncounted.append(VisitTable(target, effort, found, when, covariates))
            self._without_covariates = []


def _concatenate(tables: list[VisitTable]) -> VisitTable:
    columns = [np.concatenate(column) for column in zip(*tables, strict=True)]
    return VisitTable(*columns)
