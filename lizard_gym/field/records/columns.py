"""Which column holds what: by its usual name, or by the name that the user gives."""

from lizard_gym._support.files import PathLike
from lizard_gym.field.records.layout import Layout
from lizard_gym.field.tables.hints import Hints, simplified
from lizard_gym.field.tables.sheet import Sheet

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


class RecordSheet(Sheet):
    """A table of targets or visits, whose columns have roles."""

    def __init__(self, path: PathLike, layout: Layout) -> None:
        self.layout = layout
        given = {simplified(name) for name in map(self._given_name, USUAL_NAMES) if name}
        known_names = {name for names in USUAL_NAMES.values() for name in names} | given
        id_names = {*USUAL_NAMES["id"], simplified(layout.id_column or "id")}
        super().__init__(path, Hints(known_names, id_names, layout.encoding, layout.decimal))

    def usual(self, role: str) -> list[str]:
        """The columns with one of the role's usual names, best first."""
        return [column for name in USUAL_NAMES[role] for column in self.header if simplified(column) == name]

    def find(self, role: str, taken: tuple[str | None, ...] = ()) -> str | None:
        if given := self._given_name(role):
            return self.named(given)
        if exact := [column for column in self.usual(role) if column not in taken]:
            return exact[0]
        for name in MAY_BE_LONGER.get(role, ()):
            longer = [c for c in self.header if c not in taken and simplified(c).startswith(name + "_")]
            if len(longer) > 1:
                option = {"longitude": "x", "latitude": "y"}.get(role, role)
                choices = " or ".join(map(repr, longer))
                raise ValueError(f"{self.path}: the {role} could be {choices}; choose with --{option}-column")
            if longer:
                return longer[0]
        return None

    def require(self, role: str, taken: tuple[str | None, ...] = ()) -> str:
        if column := self.find(role, taken):
            return column
        raise ValueError(f"{self.path}: no {role} column among {', '.join(self.header)}; name it with --{role}-column")

    def _given_name(self, role: str) -> str | None:
        return getattr(self.layout, f"{role}_column", None)
