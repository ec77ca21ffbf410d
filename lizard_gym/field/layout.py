"""Which column holds what: the usual names, and the settings that say otherwise."""

import re
import unicodedata
from dataclasses import dataclass

from lizard_gym._checks import one_of

_PLACES = "target", "cell", "grid_cell", "grid", "station", "plot", "block"

# By preference. Each role's name is also the start of its flag: --id-column.
USUAL_NAMES = {
    "id": (*(place + ending for place in _PLACES for ending in ("", "_id", "id")), "id", "site_id", "site", "name"),
    "effort": ("effort", "hours", "patrol_effort", "patrol_hours", "duration", "time_spent", "hrs", "minutes", "km"),
    "detection": (
        *("detected", "detection", "detections", "found", "finds", "find", "snares", "snare"),
        *("count", "n_snares", "observed", "presence"),
    ),
    "date": ("date", "patrol_date", "visit_date", "datetime", "timestamp", "day"),
    "longitude": ("longitude", "lon", "long", "lng"),
    "latitude": ("latitude", "lat"),
    "x": ("x", "easting", "utm_x", "x_km", "x_m"),
    "y": ("y", "northing", "utm_y", "y_km", "y_m"),
    "post": ("post", "patrol_post", "ranger_post", "post_id"),
    "post_budget": ("post_budget",),
    "closed": ("closed",),
    "minimum": ("min_effort", "minimum", "minimum_effort", "min_hours"),
}
# These may carry a unit or another word, as in "Effort (days)" or "snares found".
MAY_BE_LONGER = {
    "effort": ("effort", "hours", "patrol_effort", "patrol_hours", "duration", "time_spent", "minutes"),
    "detection": ("detected", "detection", "detections", "found", "finds", "snares", "snare"),
    "date": ("date",),
    "longitude": ("longitude", "lon"),
    "latitude": ("latitude", "lat"),
}


@dataclass(frozen=True, kw_only=True)
class Layout:
    """What a file does not say for itself. Whatever is left out is worked out from the file."""

    id_column: str | None = None
    effort_column: str | None = None
    detection_column: str | None = None
    date_column: str | None = None
    x_column: str | None = None
    y_column: str | None = None
    post_column: str | None = None
    ignore: tuple[str, ...] = ()  # columns of the targets that are no features
    date_order: str | None = None  # "dmy", "mdy" or "ymd"
    decimal: str | None = None  # "point" or "comma"
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.date_order is not None:
            one_of("the date order", self.date_order, ("dmy", "mdy", "ymd"))
        if self.decimal is not None:
            one_of("the decimal mark", self.decimal, ("point", "comma"))
        if isinstance(self.ignore, str):
            object.__setattr__(self, "ignore", (self.ignore,))


def given_name(layout: Layout, role: str) -> str | None:
    return getattr(layout, f"{role}_column", None)


def simplified(header: str) -> str:
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", header).casefold()).strip("_")


def header_words(layout: Layout) -> set[str]:
    """The names by which a header row is told from a title."""
    given = (given_name(layout, role) for role in USUAL_NAMES)
    return {name for names in USUAL_NAMES.values() for name in names} | {simplified(name) for name in given if name}
