"""Snares that stay until they are found or decay."""

import math
from dataclasses import dataclass

import numpy as np

from lizard_gym._support.checks import Array, check_fraction
from lizard_gym._support.jit import compiled, inlined
from lizard_gym.park import MAX_PROBABILITY, Park, probability_at, to_hazard
from lizard_gym.poachers.base import BuiltInPoachers, Poachers, PoachersBatch


@dataclass
class Snares(BuiltInPoachers):
    """Snares that arrive as a Poisson process, and stay until a search finds them or they decay.

    The park's curves are the detection probabilities at targets that have never been searched. Let s be a target's
    `stock`: its mean number of snares, relative to that unsearched state. Then, for an effort e::

        detection probability = 1 − (1 − curve(e))^s
        after a search:   s ← s (1 − found × hazard(e) / hazard(1)),   where hazard = −ln(1 − curve)
        overnight:        s ← s + (1 − s) / lifetime

    The number of snares left is Poisson whatever a search found, so s is a target's whole state.

    Args:
        found: The fraction of a target's snares that a search at full effort finds.
        lifetime: The mean number of rounds that a snare lasts if it is not found. It must be at least 1.
    """

    found: float = 0.35
    lifetime: float = 45

    shifts_hazard = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_fraction("found", self.found)
        if self.lifetime < 1:
            raise ValueError(f"lifetime must be at least 1 round, not {self.lifetime!r}")

    def start(self, park: Park, rng: np.random.Generator) -> None:
        """Begin an episode with a stock of 1 at every target. See `Poachers.start`."""
        self.stock = np.ones(park.n_targets)
        self._park = park
        # The floor avoids 0 / 0 at a target where nothing can be found.
        self._full_effort_hazard = np.maximum(to_hazard(park.curves[:, -1]), 1e-300)

    def shift(self, round: int) -> Array:
        """Return the shift in log hazard, ln s, with shape (N,). See `Poachers.shift`."""
        return np.log(self.stock)

    def watch(self, effort: Array) -> None:
        """Remove what a round's effort, of shape (N,), finds, and let one night pass. See `Poachers.watch`."""
        searched = np.flatnonzero(effort)
        self.stock[searched] *= 1 - self._fraction_removed(searched, effort[searched])
        self.stock += (1 - self.stock) / self.lifetime

    def shifts_through(self, first: int, efforts: Array) -> Array:
        """Return the shifts of R rounds at once, with shape (R, N). See `Poachers.shifts_through`."""
        rounds, searched = np.nonzero(efforts)
        fraction_removed = np.zeros(efforts.shape)
        fraction_removed[rounds, searched] = self._fraction_removed(searched, efforts[rounds, searched])
        return np.log(_advance_through(self.stock, fraction_removed, float(self.lifetime)))

    def batch_for(self, n_parks: int, n_targets: int, horizon: int) -> PoachersBatch:
        """Return a batch that steps all its parks at once. See `Poachers.batch_for`."""
        return _SnaresBatch(n_parks, n_targets)

    def _fraction_removed(self, target: Array, effort: Array) -> Array:
        """Return the fraction of its target's snares that each of V visits finds. All arrays have shape (V,)."""
        hazard = to_hazard(probability_at(self._park, target, effort))
        return self.found * hazard / self._full_effort_hazard[target]


class _SnaresBatch(PoachersBatch):
    """A batch that holds every park's stock and curves in arrays, which are padded to the most knots of any park."""

    def __init__(self, n_parks: int, n_targets: int) -> None:
        self._stock = np.ones((n_parks, n_targets))
        self._full_effort_hazard = np.ones((n_parks, n_targets))
        self._curves = np.zeros((n_parks, n_targets, 0))
        self._knots = np.zeros((n_parks, 0))
        self._found = np.zeros(n_parks)
        self._lifetime = np.ones(n_parks)

    def replace(self, index: int, poachers: Poachers) -> None:
        assert isinstance(poachers, Snares)
        park = poachers._park
        n_knots = len(park.knots)
        n_missing = n_knots - self._knots.shape[1]
        if n_missing > 0:
            self._knots = np.pad(self._knots, ((0, 0), (0, n_missing)))
            self._curves = np.pad(self._curves, ((0, 0), (0, 0), (0, n_missing)))
        self._knots[index, :n_knots] = park.knots
        self._curves[index, :, :n_knots] = park.curves
        self._stock[index] = poachers.stock
        self._full_effort_hazard[index] = poachers._full_effort_hazard
        self._found[index] = poachers.found
        self._lifetime[index] = poachers.lifetime

    def shift(self, rounds: Array, moved: Array) -> Array:
        return np.log(self._stock)

    def watch(self, efforts: Array) -> None:
        _advance_parks(
            self._stock, efforts, self._curves, self._knots, self._full_effort_hazard, self._found, self._lifetime
        )


@inlined
def _next_stock(stock: float, fraction_removed: float, lifetime: float) -> float:
    """Return a target's stock after a search and a night."""
    left = stock * (1 - fraction_removed)
    return left + (1 - left) / lifetime


@compiled
def _advance_through(stock: Array, fraction_removed: Array, lifetime: float) -> Array:
    """Advance a stock of shape (N,) in place, and return it as it was before each of R rounds, with shape (R, N)."""
    stock_by_round = np.empty(fraction_removed.shape)
    for round in range(len(fraction_removed)):
        for i in range(len(stock)):
            stock_by_round[round, i] = stock[i]
            stock[i] = _next_stock(stock[i], fraction_removed[round, i], lifetime)
    return stock_by_round


@compiled
def _advance_parks(
    stock: Array, efforts: Array, curves: Array, knots: Array, full_effort_hazard: Array, found: Array, lifetime: Array
) -> None:
    """Do what `Snares.watch` does, in place, in each of P parks. Every array has a leading axis of length P."""
    n_parks, n_targets = stock.shape
    for p in range(n_parks):
        for i in range(n_targets):
            fraction_removed = 0.0
            if efforts[p, i] > 0:
                k = 1
                while knots[p, k] < min(efforts[p, i], 1.0):
                    k += 1
                weight = (efforts[p, i] - knots[p, k - 1]) / (knots[p, k] - knots[p, k - 1])
                probability = (1 - weight) * curves[p, i, k - 1] + weight * curves[p, i, k]
                hazard = -math.log1p(-min(probability, MAX_PROBABILITY))
                fraction_removed = found[p] * hazard / full_effort_hazard[p, i]
            stock[p, i] = _next_stock(stock[p, i], fraction_removed, lifetime[p])
