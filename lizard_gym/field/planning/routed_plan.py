"""A plan of routes: each team's walk and searches, day by day."""

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym._support.remarks import warn
from lizard_gym.agents.base import break_ties
from lizard_gym.field.advice import ON_THE_WAY, RETURN, START, Route, Waypoint
from lizard_gym.field.ground.travel import Ground
from lizard_gym.field.planning.inputs import Choice, PlanInputs
from lizard_gym.field.planning.multiday import MultidayScores
from lizard_gym.field.planning.routing import Path, Router
from lizard_gym.field.planning.stops import reasons_for, stop_at
from lizard_gym.field.planning.teams import Teams

_MOST_CAMP_SITES = 5


def plan_routes(inputs: PlanInputs, ground: Ground, teams: Teams, days: int, hours_each: float) -> Choice:
    """`hours_each` is the time that one unit of the log's effort takes."""
    hours = inputs.levels.efforts * hours_each
    rules = inputs.rules._replace(group_budgets=inputs.rules.group_budgets * hours_each)
    router = Router(ground, teams, rules, hours, inputs.levels.budget * hours_each)
    within_reach = router.spare >= hours[1]
    risk = inputs.forecast.chance[:, -1]
    reasons = reasons_for(inputs.forecast, inputs.past, rules, risk >= np.median(risk[router.spare >= 0]))

    scores = MultidayScores(break_ties(inputs.scores, inputs.forecast.chance.shape, inputs.rng), inputs.forecast, hours)
    routes = []
    for day in range(1, days + 1):
        searched = np.zeros(len(risk))
        for team, path in enumerate(router.day(inputs.weighed(scores.worth()), inputs.rng), start=1):
            finds = _add_to_the_day(searched, path, inputs.forecast.chance, hours)
            routes.append(
                Route(day, team, _waypoints(inputs, path, hours, reasons, teams.shifts[team - 1]), path.km, finds)
            )
        scores.add_day(searched)

    if idle := sorted({route.team for route in routes if not route.hours}):
        who = ", ".join(teams.names[team - 1] for team in idle)
        warn(f"team {who} has nothing to do on some days: the rules or the shift leave it nothing")
    stops = [waypoint.stop for route in routes for waypoint in route.waypoints if waypoint.stop.effort]
    return Choice(stops, routes, [ground.describe(), *_about_camps(inputs, router.round_trip, within_reach)])


def _add_to_the_day(searched: Array, path: Path, chance: Array, hours: Array) -> float:
    """Returns the finds that the path is expected to add to those of the teams before it."""
    cells = np.unique(path.cells)
    before = sum(np.interp(searched[i], hours, chance[i]) for i in cells)
    np.add.at(searched, path.cells, hours[path.level] + path.crossed)
    return float(sum(np.interp(searched[i], hours, chance[i]) for i in cells) - before)


def _waypoints(inputs: PlanInputs, path: Path, hours: Array, reasons: Array, shift: float) -> list[Waypoint]:
    waypoints, forecast = [], inputs.forecast
    for index, (i, level, arrive, crossed) in enumerate(zip(*path[:4], strict=True)):
        passing = START if index == 0 else RETURN if index == len(path.cells) - 1 else ON_THE_WAY
        chances = [
            np.interp(hours[level] + crossed, hours, part[i]) for part in (forecast.chance, forecast.low, forecast.high)
        ]
        stop = stop_at(
            inputs.table, i, inputs.levels.efforts[level], chances, inputs.past, reasons[i] if level else passing
        )
        waypoints.append(Waypoint(stop, min(float(arrive), shift), min(float(arrive + hours[level]), shift)))
    return waypoints


def _about_camps(inputs: PlanInputs, round_trip: Array, within_reach: Array) -> list[str]:
    beyond = np.flatnonzero(~within_reach & inputs.rules.allowed[:, -1])
    if not len(beyond):
        return []
    risk = inputs.forecast.chance[:, -1]
    best = beyond[np.argsort(-(risk * inputs.table.priority)[beyond], kind="stable")[:_MOST_CAMP_SITES]]
    trips = [f"{round_trip[i]:.1f} h there and back" if np.isfinite(round_trip[i]) else "no way there" for i in best]
    sites = ", ".join(f"{inputs.table.ids[i]} ({risk[i]:.0%}, {trip})" for i, trip in zip(best, trips, strict=True))
    return [f"Out of every team's reach: {len(beyond):,} of the targets. A camp would do most for {sites}."]
