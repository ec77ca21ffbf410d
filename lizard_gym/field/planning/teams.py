"""The teams of a routed plan, checked."""

from typing import NamedTuple

import numpy as np

from lizard_gym._support.checks import Array, positive, whole
from lizard_gym.field.folder.places import target_at
from lizard_gym.field.plan_options import RouteOptions
from lizard_gym.field.planning.request import Request
from lizard_gym.field.records.targets import Targets

_MOST_DAYS = 92


class Teams(NamedTuple):
    names: list[str]
    starts: Array
    shifts: Array
    crossing: float  # what an hour of walking through a cell is worth, in hours of searching it

    def hours_in_words(self) -> str:
        return f"{' or '.join(f'{shift:g}' for shift in np.unique(self.shifts))} hours"


def teams_of(request: Request, options: RouteOptions, table: Targets) -> Teams | None:
    days = whole("days", options.days)
    if not request.teams:
        if options.shift is not None or days > 1 or options.travel_times or options.terrain:
            raise ValueError(
                "--shift, --days, --travel-times and --terrain are for routes: give a --start for each team"
            )
        return None
    if days > _MOST_DAYS:
        raise ValueError(f"days must be at most {_MOST_DAYS}; plan again when the log has grown")
    if options.crossing != 0 and positive("crossing", options.crossing) > 1:
        raise ValueError(f"crossing must lie between 0 and 1, not {options.crossing!r}")
    names, starts, shifts = [], [], []
    for number, team in enumerate(request.teams, start=1):
        if (name := team.name or str(number)) in names:
            raise ValueError(f"two teams are called {name!r}")
        if not team.start:
            raise ValueError(f"team {name} needs a start: a place, or a target's id")
        if (shift := options.shift if team.shift is None else team.shift) is None:
            raise ValueError("routes need a --shift: the hours that a team has, walking and searching together")
        names.append(name)
        starts.append(table.position(target_at(team.start, request.places, table)))
        shifts.append(positive("shift", shift))
    return Teams(names, np.array(starts), np.array(shifts), float(options.crossing))
