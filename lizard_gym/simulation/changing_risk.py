"""Applying the poachers' shifts to a park's curves."""

import copy
import inspect
from functools import partial
from typing import Any

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym._support.errors import user_location
from lizard_gym._support.spec import load_object, parse_spec
from lizard_gym.park import Park, to_hazard
from lizard_gym.poachers import Drifting, Poachers, Reactive, Seasonal, Shifting, Snares
from lizard_gym.poachers.base import check_shift

PoachersSource = str | Poachers | type[Poachers]

BUILT_IN_POACHERS = {
    "steady": Poachers,
    "drifting": Drifting,
    "seasonal": Seasonal,
    "shifting": Shifting,
    "reactive": Reactive,
    "snares": Snares,
}

# A probability of 1 has infinite odds, which no shift could lower.
_MAX_BASE_PROBABILITY = 0.95
# Shifts are capped so that their exponentials stay finite.
_MAX_SHIFT = 50


def resolve_poachers(source: PoachersSource) -> Poachers:
    """Return the poachers that a user has named or given.

    Args:
        source: A built-in name or `module:Class`, with any parameters as in `name(key=value)`. Or a subclass of
            `Poachers`, a `partial` of one, or an instance.

    Raises:
        ValueError: If the source is none of these, or the class refuses its parameters.
    """
    if isinstance(source, partial):
        source = source()
    name = ""
    parameters: dict[str, Any] = {}
    poachers: Any = source
    if isinstance(source, str):
        name, parameters = parse_spec(source, "poachers")
        poachers = load_object(name) if ":" in name else BUILT_IN_POACHERS.get(name)

    if isinstance(poachers, Poachers):
        return poachers
    if not (inspect.isclass(poachers) and issubclass(poachers, Poachers)):
        raise ValueError(
            f"poachers must be one of {', '.join(BUILT_IN_POACHERS)}, or a subclass of Poachers, not {source!r}"
        )
    try:
        return poachers(**parameters)
    except TypeError as error:
        raise ValueError(f"poachers {name or poachers.__name__}: {error}{user_location(error)}") from error


def is_reactive(poachers: Poachers) -> bool:
    """Return whether the poachers respond to patrols, which is so if they override `watch`."""
    return type(poachers).watch is not Poachers.watch


def apply_shift(poachers: Poachers, curves: Array, top: Array, shift: Array) -> tuple[Array, Array]:
    """Return the detection probabilities under a shift, as curves and a factor to multiply each by.

    A shift in log odds changes only the factors, and a shift in log hazard only the curves.

    Args:
        poachers: The poachers, whose `shifts_hazard` says which kind of shift it is.
        curves: A float array of shape (..., K): the unshifted probabilities at K efforts.
        top: A float array of shape (...): the unshifted probabilities at full effort.
        shift: A float array of shape (...), or a scalar array.

    Returns:
        The curves, of shape (..., K), and the factors, of shape (...).
    """
    multiplier = shift_multiplier(shift)
    if poachers.shifts_hazard:
        hazard = to_hazard(curves) * multiplier[..., None]
        return -np.expm1(-hazard), np.ones(top.shape)
    return curves, _risk_ratio(top, odds_ratio=multiplier)


def shift_multiplier(shift: Array) -> Array:
    """Return the factor that a shift, of any shape, puts on the odds or on the hazard."""
    return np.exp(np.minimum(shift, _MAX_SHIFT))


def _risk_ratio(probability: Array, odds_ratio: Array) -> Array:
    """Return the factor by which a probability changes when its odds are multiplied by `odds_ratio`."""
    base = np.minimum(probability, _MAX_BASE_PROBABILITY)
    risk_ratio = odds_ratio / (1 + base * (odds_ratio - 1))
    # Where the base was capped, the ratio could otherwise take the probability above 1.
    return np.minimum(risk_ratio, 1 / np.maximum(probability, 1e-300))


class ChangingRisk:
    """The poachers of one episode, and their effect on its park.

    Args:
        template: The poachers to copy and start. They are left unchanged.
        park: The park, with its curves before any shift.
        rng: The poachers' source of randomness.
    """

    def __init__(self, template: Poachers, park: Park, rng: np.random.Generator) -> None:
        self.poachers = copy.deepcopy(template)
        self._curves = park.curves
        self._full_effort_probability = park.curves[:, -1]
        self.poachers.start(park, rng)

    def curves_in_round(self, round: int) -> tuple[Array, Array]:
        """Return a round's curves, of shape (N, K), and the factor to multiply each by, of shape (N,)."""
        shift = check_shift(self.poachers.shift(round), self._full_effort_probability.shape)
        return apply_shift(self.poachers, self._curves, self._full_effort_probability, shift)

    def watch(self, effort: Array) -> None:
        """Show the poachers a copy of a round's effort, of shape (N,)."""
        self.poachers.watch(effort.copy())

    def advance_through_history(self, efforts: Array) -> Array:
        """Show the poachers the efforts of rounds −R to −1, and return those rounds' shifts. Both have shape (R, N)."""
        n_rounds = len(efforts)
        if n_rounds == 0:
            return np.zeros(efforts.shape)
        shifts = self.poachers.shifts_through(-n_rounds, efforts)
        return np.broadcast_to(check_shift(shifts, efforts.shape), efforts.shape)
