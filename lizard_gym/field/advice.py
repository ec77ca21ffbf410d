"""A finished plan."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from lizard_gym._support.checks import Array
from lizard_gym.field.records.targets import Targets

HOT_SPOT, LEARN, REQUIRED = "hot spot", "learn", "required"
START, ON_THE_WAY, RETURN = "start", "on the way", "return"


class Stop(NamedTuple):
    """A target to visit.

    Attributes:
        target: Its id.
        effort: The search, in the log's units.
        chance: Of a find at this effort.
        chance_low: The lower end of its 90% interval.
        chance_high: The upper end.
        past_visits: In the log.
        past_finds: How many of those found something.
        reason: Why it is in the plan, such as `hot spot`, `learn` or `required`.
    """

    target: str
    effort: float
    chance: float
    chance_low: float
    chance_high: float
    past_visits: int
    past_finds: int
    reason: str


class Waypoint(NamedTuple):
    """A cell on a route.

    Attributes:
        stop: Its `effort` is 0 where the team only passes, and its `chance` includes the search done in passing.
        arrive: In hours since the shift began.
        leave: Likewise.
    """

    stop: Stop
    arrive: float
    leave: float


class Route(NamedTuple):
    """One team's walk on one day, through every cell from its start and back.

    Attributes:
        day: Counted from 1.
        team: Counted from 1, in the order of the starts.
        waypoints: In walking order.
        km: Its length, or NaN where the targets have no coordinates.
        expected_finds: At its stops and on the way.
    """

    day: int
    team: int
    waypoints: list[Waypoint]
    km: float
    expected_finds: float

    @property
    def hours(self) -> float:
        return self.waypoints[-1].leave


class Overview(NamedTuple):
    """Every target, for the map."""

    targets: Targets
    risk: Array  # the chance of a find at the largest effort
    low: Array  # the ends of its 90% interval
    high: Array
    past_visits: Array
    past_finds: Array
    past_effort: Array
    closed: Array
    full_effort: float
    warnings: list[str]
    effort_unit: str | None
    remarks: list[str]  # what else the person who holds the sheet should know


@dataclass(frozen=True)
class Plan:
    """What `plan` returns.

    Attributes:
        stops: The targets to search: by effort and then by chance, or with routes in walking order.
        budget: The most effort for a day.
        agent: Who planned.
        notes: How the files were read, with every warning.
        routes: A route for each day and team, if there were starts.
        teams: The names of the teams, in the order of their numbers.
        files: The plan and the map, where they were written.
    """

    stops: list[Stop]
    budget: float
    agent: str
    notes: list[str]
    routes: list[Route] = field(default_factory=list)
    teams: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)

    def summary(self) -> str:
        """The plan in a line."""
        spent = sum(stop.effort for stop in self.stops)
        if not self.routes:
            finds = sum(stop.chance for stop in self.stops)
            targets = _count(len(self.stops), "target")
            return f"{targets}, effort {spent:g} of {self.budget:g}, about {finds:.1f} finds expected"
        last, finds = self.routes[-1], sum(route.expected_finds for route in self.routes)
        who = _count(last.team, "team") + (f" for {last.day} days" if last.day > 1 else "")
        return f"{who}: {_count(len(self.stops), 'stop')}, effort {spent:g}, about {finds:.1f} finds expected"


def _count(number: int, thing: str) -> str:
    return f"{number} {thing}{'s' * (number != 1)}"


def clock(hours: float) -> str:
    return "{}:{:02}".format(*divmod(round(60 * hours), 60))
