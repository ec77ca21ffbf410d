"""Named places as the targets that they lie in."""

import difflib
from collections.abc import Mapping

import numpy as np

from lizard_gym._support.geometry import spacing_of
from lizard_gym._support.remarks import warn
from lizard_gym.field.ground.plane import Plane
from lizard_gym.field.records.targets import Targets, UnknownTarget

# In spacings between targets: from a square's middle to its corner, and how far outside the park a post may lie.
_WITHIN_A_CELL, _FARTHEST = 0.72, 5


def target_at(name: str, places: Mapping[str, tuple[float, float]], table: Targets) -> str:
    """The id of a place's nearest target. Any other name must be an id."""
    if name not in places:
        try:
            return table.ids[table.position(name)]
        except UnknownTarget as error:
            nearest = [
                f", nor a place, of which the nearest is {p!r}" for p in difflib.get_close_matches(name, places, 1, 0)
            ]
            raise UnknownTarget(f"{error}{''.join(nearest)}") from None
    if table.coordinates is None:
        raise ValueError(f"the place {name!r} needs coordinates in {table.file}; or give a target's id")
    plane, place = Plane.of(table), np.array(places[name])
    km = plane.km_between(table.coordinates, place)
    target, away, spacing = table.ids[km.argmin()], km.min(), spacing_of(plane.to_km(table.coordinates))
    if not away <= _FARTHEST * spacing:
        order = "[longitude, latitude], in that order" if table.in_degrees else f"[x, y], as in {table.file}"
        raise ValueError(f"the place {name!r} lies {away:,.1f} km from the nearest target; give it as {order}")
    if table.find(name) not in (None, km.argmin()):
        raise ValueError(f"{name!r} is the id of a target, and a place that lies elsewhere; rename the place")
    if away > _WITHIN_A_CELL * spacing:
        warn(f"the place {name!r} is taken for {target!r}, {away:.1f} km away; no route counts the time between them")
    return target
