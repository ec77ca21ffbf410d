"""A finished plan."""

from dataclasses import dataclass
from typing import NamedTuple

from lizard_gym._support.checks import Array
from lizard_gym.field.records.targets import Targets

HOT_SPOT, LEARN, REQUIRED = "hot spot", "learn", "required"


class Stop(NamedTuple):
    """A target to visit. `chance` is that of a find at this effort, with its 90% interval."""

    target: str
    effort: float
    chance: float
    chance_low: float
    chance_high: float
    past_visits: int
    past_finds: int
    reason: str


class Overview(NamedTuple):
    """Every target, for the map."""

    targets: Targets
    risk: Array  # the chance of a find at the largest effort
    uncertainty: Array  # the width of its 90% interval
    past_effort: Array
    closed: Array
    full_effort: float
    warnings: list[str]


@dataclass(frozen=True)
class Plan:
    """`stops` are in order of effort, then of chance. `notes` say how the files were read, and repeat any warning."""

    stops: list[Stop]
    budget: float
    agent: str
    notes: list[str]

    def summary(self) -> str:
        spent, finds = sum(stop.effort for stop in self.stops), sum(stop.chance for stop in self.stops)
        count = f"{len(self.stops)} target{'s' * (len(self.stops) != 1)}"
        return f"{count}, effort {spent:g} of {self.budget:g}, about {finds:.1f} finds expected"
