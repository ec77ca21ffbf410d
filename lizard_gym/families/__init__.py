"""Park families: functions `(n_targets, rng) -> Park` that draw a new park for each episode."""

from collections.abc import Callable

import numpy as np

from lizard_gym.families.field_like import landscape, misleading, sparse, threshold
from lizard_gym.families.paper import paper
from lizard_gym.park import Park

Family = Callable[[int, np.random.Generator], Park]

_BUILT_IN: dict[str, Family] = {family.__name__: family for family in (paper, landscape, sparse, misleading, threshold)}
FAMILIES = dict(_BUILT_IN)


def register_family(name: str, family: Family) -> None:
    """Give a name to a way of making parks.

    Args:
        name: What to give as `park=`.
        family: Called as `family(n_targets, rng)`. It returns a `Park`, and takes all its randomness from `rng`.
    """
    if not isinstance(name, str) or not name or not callable(family):
        raise ValueError("register_family takes a name and a function (n_targets, rng) -> Park")
    if name in _BUILT_IN:
        raise ValueError(f"{name!r} is a built-in park family; choose another name")
    FAMILIES[name] = family
