"""Teams that walk from a simulated park's post."""

from typing import NamedTuple

import numpy as np

from lizard_gym._support.checks import check_int, check_positive
from lizard_gym._support.geometry import coordinates_in_spacings
from lizard_gym._support.limits import check_limit
from lizard_gym._support.warnings import warn
from lizard_gym.oracle.routes.daily import HOURS_OF_FULL_EFFORT, WalkingOracle
from lizard_gym.park import Park

_SPACINGS_PER_HOUR = 3.0  # This is 3 km/h between cells of 1 km.
_DEFAULT_SHIFT_HOURS = 8.0


class _DefaultBudget(float):
    """A budget that the caller left out, which its type tells from the same number given on purpose."""


DEFAULT_BUDGET: float = _DefaultBudget(1.0)


class Teams(NamedTuple):
    """The number of teams, and the hours that each works in a round."""

    number: int
    shift: float

    @property
    def budget(self) -> float:
        """The effort that the teams could spend if walking took no time."""
        return self.number * self.shift / HOURS_OF_FULL_EFFORT

    def oracle_for(self, park: Park) -> WalkingOracle:
        """Return the route oracle for a park, with travel in straight lines.

        If the park has no post, the teams start from the target with the least total travel time to the others.
        """
        from scipy.spatial.distance import cdist

        positions = coordinates_in_spacings(park.coordinates, park.n_targets)
        travel_hours = cdist(positions, positions) / _SPACINGS_PER_HOUR
        post = park.post
        if post is None:
            post = int(np.argmin(travel_hours.sum(axis=1)))
        return WalkingOracle(travel_hours, post, self.number, self.shift)


def check_teams(teams: int | None, shift: float | None, budget: float, n_targets: int) -> Teams | None:
    """Validate an environment's `teams` and `shift`, and return them with defaults, or None if neither is given."""
    if teams is None and shift is None:
        return None
    check_limit("targets with a distance matrix", n_targets)
    checked = Teams(
        number=1 if teams is None else check_int("teams", teams),
        shift=_DEFAULT_SHIFT_HOURS if shift is None else check_positive("shift", shift),
    )
    if isinstance(budget, _DefaultBudget) or budget == checked.budget:
        return checked
    advice = "with teams, their shifts are the budget: leave the budget out"
    if budget != 1:
        raise ValueError(advice)
    # Programs that spell out the default must keep running.
    warn(f"the budget of 1 is ignored, and {checked.budget:g} is used; {advice}")
    return checked
