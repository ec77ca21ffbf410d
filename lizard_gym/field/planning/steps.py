"""Tomorrow's plan from a park's own records. The log is the only state."""

import datetime as dt
from collections.abc import Mapping, Sequence

import numpy as np

from lizard_gym._support.checks import one_of, positive, whole
from lizard_gym._support.files import PathLike
from lizard_gym._support.remarks import as_notes, collected_warnings
from lizard_gym._support.threads import one_thread
from lizard_gym.field.advice import Overview, Plan
from lizard_gym.field.ground.travel import Ground
from lizard_gym.field.outputs.layers import layer_files, read_layers
from lizard_gym.field.outputs.plan_files import check_outputs, write_outputs
from lizard_gym.field.planning.forecast import as_of, forecast_from
from lizard_gym.field.planning.routing import Teams
from lizard_gym.field.planning.rules import field_rules
from lizard_gym.field.planning.scale import Scale, hours_per_effort, route_defaults, scale_of
from lizard_gym.field.planning.situation import Choice, Situation
from lizard_gym.field.planning.spreading import spread_the_budget
from lizard_gym.field.planning.stops import Past
from lizard_gym.field.planning.walking import walk_the_park
from lizard_gym.field.planning.wishes import wishes_of
from lizard_gym.field.records.layout import Layout
from lizard_gym.field.records.reading import question_the_scale, read_records, write_understood
from lizard_gym.field.records.targets import Targets
from lizard_gym.field.records.travel_times import read_travel_times
from lizard_gym.field.records.visits import Visits

_MOST_DAYS = 92


@one_thread()
def plan(
    targets: PathLike,
    log: PathLike | None = None,
    *,
    budget: float | None = None,
    max_effort: float | None = None,
    step: float | None = None,
    agent: str = "bayes",
    seed: int = 0,
    since: str | dt.date | None = None,
    horizon: int = 200,
    closed: Sequence[str] = (),
    minimum: Mapping[str, float] | None = None,
    post_budget: Mapping[str, float] | float | None = None,
    max_targets: int | None = None,
    out: PathLike | None = None,
    map: PathLike | None = None,
    layout: Layout | None = None,
    time_limit: float = 20.0,
    understood: PathLike | None = None,
    start: Sequence[str] = (),
    shift: float | None = None,
    speed: float = 3.0,
    days: int = 1,
    crossing: float = 0.5,
    travel_times: PathLike | None = None,
    terrain: str | None = None,
    layers: Mapping[str, PathLike] | None = None,
    date: str | dt.date | None = None,
) -> Plan:
    """Plan a patrol: routes if there is a `start`, and else a budget of effort spread over the park.

    Efforts are in the log's units. Chances always come from the `bayes` model, whoever plans.

    Args:
        targets: A table with a row per target.
        log: A table of past visits. A new park has none.
        budget: The most searching in a day, over all teams. Optional with a `start`.
        max_effort: The most for one target. By default the budget; for routes, the log's longest visit.
        step: Efforts are multiples of this. By default a tenth of `max_effort`; for routes without one, 15 minutes.
        agent: Who plans, as for `make_agent`.
        seed: Decides between equally good plans.
        since: Visits from this date on count as the agent's own play, and earlier ones as history. LIZARD needs it.
        horizon: How many more days learning can pay off in. Fewer means less exploring.
        closed: Targets to stay out of.
        minimum: The effort that each of these targets must get, every day.
        post_budget: The most searching in a day in one post's targets: one amount for every post, or one per post.
        max_targets: The most targets to search in a day.
        out: Where to write the plan: .csv, .geojson or .gpx.
        map: Where to write the printable page: .html.
        layout: How to read the files, where they do not say.
        time_limit: Seconds after which a plan without routes takes the best so far, with a warning.
        understood: Where to write the visits as they were read, as a clean log: .csv.
        start: The target at which each team starts and ends.
        shift: The hours that a team has, walking and searching together.
        speed: Of walking on the flat, in km/h.
        days: How many days of routes to plan.
        crossing: What an hour of walking through a cell is worth, in hours of searching it: from 0 to 1.
        travel_times: A table of the park's own times between targets, which override ours.
        terrain: "grid" or "scattered". By default it is told from the coordinates.
        layers: GeoJSON files to draw beneath the map, by name, such as boundary, river or road.
        date: The day to plan for. By default the one after the log's last.
    """
    layout, speed, minimum = layout or Layout(), positive("speed", speed), minimum or {}
    with collected_warnings() as warnings:
        table, visits = read_records(targets, log, layout)
        visits, day = as_of(visits, date)
        drawn = layer_files(targets, layers or {})
        inputs = [path for path in (targets, log, travel_times, *drawn.values()) if path is not None]
        check_outputs(out, map, understood, inputs, table)
        background = read_layers(drawn, table) if map else []

        teams = _teams(table, start, shift, crossing, whole("days", days), travel_times or terrain)
        if teams:
            hours_each = hours_per_effort(visits, layout.effort_unit, speed)
            scale = _scale_for_routes(table, visits, teams, hours_each, budget, max_effort, step, minimum)
        else:
            scale = scale_of(budget, max_effort, step, len(table.ids))
        question_the_scale(visits, scale.efforts[1], scale.efforts[-1])
        rules = field_rules(table, scale.efforts, scale.budget, closed, minimum, post_budget, max_targets)

        # A longer log draws afresh, or a sampling agent would repeat itself day after day.
        rng = np.random.default_rng([whole("seed", seed, 0), len(visits.target)])
        forecast = forecast_from(table, visits, day, scale, horizon)
        wishes = wishes_of(agent, forecast, visits, since, rng)
        known = Situation(table, Past.of(visits, len(table.ids)), scale, rules, forecast, wishes, rng)

        if teams:
            ground = _ground(known, teams, speed, travel_times, terrain, layout)
            choice = walk_the_park(known, ground, teams, days, hours_each)
        else:
            choice = spread_the_budget(known, positive("time_limit", time_limit), speed)

    choice = choice._replace(remarks=forecast.remarks + choice.remarks)
    result = Plan(choice.stops, scale.budget, agent, _notes(table, visits, choice, warnings), choice.routes)
    write_outputs(result, _overview(known, visits, choice, warnings), background, out, map)
    if understood is not None:
        write_understood(understood, table, visits)
    return result


def _teams(
    table: Targets, start: Sequence[str], shift: float | None, crossing: float, days: int, about_travel: object
) -> Teams | None:
    names = [start] if isinstance(start, str) else list(start)
    if not names:
        if shift is not None or days > 1 or about_travel:
            raise ValueError(
                "--shift, --days, --travel-times and --terrain are for routes: give a --start for each team"
            )
        return None
    if shift is None:
        raise ValueError("routes need a --shift: the hours that a team has, walking and searching together")
    if days > _MOST_DAYS:
        raise ValueError(f"days must be at most {_MOST_DAYS}; plan again when the log has grown")
    if crossing != 0 and positive("crossing", crossing) > 1:
        raise ValueError(f"crossing must lie between 0 and 1, not {crossing!r}")
    return Teams(np.array([table.position(str(name)) for name in names]), positive("shift", shift), float(crossing))


def _scale_for_routes(
    table: Targets,
    visits: Visits,
    teams: Teams,
    hours_each: float,
    budget: float | None,
    max_effort: float | None,
    step: float | None,
    minimum: Mapping[str, float],
) -> Scale:
    if max_effort is None:
        least = max([table.minimum.max(), *(positive("a minimum", amount) for amount in minimum.values() if amount)])
        max_effort, step = route_defaults(visits, teams.shift, hours_each, least, step)
    all_the_time = max(len(teams.starts) * teams.shift / hours_each, max_effort)
    return scale_of(all_the_time if budget is None else budget, max_effort, step, len(table.ids))


def _ground(
    known: Situation, teams: Teams, speed: float, travel_times: PathLike | None, terrain: str | None, layout: Layout
) -> Ground:
    is_open = known.rules.allowed[:, -1]
    if not is_open[teams.starts].all():
        name = known.table.ids[teams.starts[is_open[teams.starts].argmin()]]
        raise ValueError(f"the rules cannot all hold: {name!r} is closed, and a team starts there")
    own = None if travel_times is None else read_travel_times(travel_times, known.table, layout)
    return Ground(known.table, is_open, speed, own, terrain and one_of("terrain", terrain, ("grid", "scattered")))


def _notes(table: Targets, visits: Visits, choice: Choice, warnings: list[str]) -> list[str]:
    notes = table.notes + visits.notes
    if not len(visits.target):
        notes.append("There are no visits yet, so the chances are a first guess and the plan is for learning.")
    return notes + choice.remarks + as_notes(warnings)


def _overview(known: Situation, visits: Visits, choice: Choice, warnings: list[str]) -> Overview:
    forecast = known.forecast
    return Overview(
        targets=known.table,
        risk=forecast.chance[:, -1],
        low=forecast.low[:, -1],
        high=forecast.high[:, -1],
        past_visits=known.past.visits,
        past_finds=known.past.finds,
        past_effort=known.past.effort,
        closed=~known.rules.allowed[:, -1],
        full_effort=float(known.scale.efforts[-1]),
        warnings=warnings,
        effort_unit=visits.unit,
        remarks=choice.remarks,
    )
