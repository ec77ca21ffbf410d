"""Tomorrow's plan from a park's own records. The log is the only state."""

from pathlib import Path
from typing import Any

import numpy as np

from lizard_gym._support.checks import one_of, positive, whole
from lizard_gym._support.files import PathLike
from lizard_gym._support.options import group_from, takes_options
from lizard_gym._support.remarks import as_notes, collected_warnings
from lizard_gym._support.threads import one_thread
from lizard_gym.field.advice import Overview, Plan
from lizard_gym.field.ground.travel import Ground
from lizard_gym.field.outputs.layers import layer_files, read_layers
from lizard_gym.field.outputs.plan_files import check_outputs, write_outputs
from lizard_gym.field.plan_options import (
    PLAN_OPTIONS,
    AgentOptions,
    EffortOptions,
    OutputOptions,
    RouteOptions,
    RuleOptions,
)
from lizard_gym.field.planning.allocation import allocate_budget
from lizard_gym.field.planning.forecast import as_of, forecast_from
from lizard_gym.field.planning.inputs import Choice, PlanInputs
from lizard_gym.field.planning.levels import effort_levels, for_routes, hours_per_effort
from lizard_gym.field.planning.request import request_for, with_places
from lizard_gym.field.planning.routed_plan import plan_routes
from lizard_gym.field.planning.rules import field_rules, minimums
from lizard_gym.field.planning.scores import agent_scores
from lizard_gym.field.planning.stops import Past
from lizard_gym.field.planning.teams import Teams, teams_of
from lizard_gym.field.records.layout import Layout
from lizard_gym.field.records.reading import question_the_scale, read_records, write_understood
from lizard_gym.field.records.targets import Targets
from lizard_gym.field.records.travel_times import read_travel_times
from lizard_gym.field.records.visits import Visits


@takes_options(*PLAN_OPTIONS)
@one_thread()
def plan(targets: PathLike, log: PathLike | None = None, *, layout: Layout | None = None, **options: Any) -> Plan:
    """Plan a patrol: routes if there is a `start`, and else a budget of effort spread over the park.

    Efforts are in the log's units. Chances always come from the `bayes` model, whoever plans.

    Args:
        targets: A park's folder, whose `park.toml` the other arguments override; or a table with a row per target.
        log: Beside such a table, one of past visits. A new park has none.
        layout: How to read the files, where they do not say.
    """
    request = request_for(targets, log, layout, options)
    targets, log, layout, options = request.targets, request.log, request.layout, request.options
    routing, effort = group_from(RouteOptions, options), group_from(EffortOptions, options)
    limits, planner = group_from(RuleOptions, options), group_from(AgentOptions, options)
    output, speed = group_from(OutputOptions, options), positive("speed", routing.speed)
    with collected_warnings() as warnings:
        table, visits = read_records(targets, log, layout)
        visits, day = as_of(visits, planner.date)
        drawn = layer_files(targets, output.layers or {})
        files = [path for path in (targets, log, routing.travel_times, *drawn.values()) if path is not None]
        check_outputs(output.out, output.map, output.understood, files, table)
        background = read_layers(drawn, table) if output.map else []

        limits = with_places(limits, request.places, table)
        if teams := teams_of(request, routing, table):
            hours_each = hours_per_effort(visits, layout.effort_unit, speed)
            effort = for_routes(effort, visits, teams, hours_each, minimums(table, limits).max())
        levels = effort_levels(effort, len(table.ids))
        question_the_scale(visits, levels.efforts[1], levels.efforts[-1])
        rules = field_rules(table, levels.efforts, levels.budget, limits)

        # A longer log draws afresh, or a sampling agent would repeat itself day after day.
        rng = np.random.default_rng([whole("seed", planner.seed, 0), len(visits.target)])
        forecast = forecast_from(table, visits, day, levels, planner.horizon)
        scores = agent_scores(planner.agent, forecast, visits, planner.since, rng)
        inputs = PlanInputs(table, Past.of(visits, len(table.ids)), levels, rules, forecast, scores, rng)

        if teams:
            choice = plan_routes(inputs, _ground(inputs, teams, routing, layout), teams, routing.days, hours_each)
        else:
            choice = allocate_budget(inputs, positive("time_limit", planner.time_limit), speed)

    choice = choice._replace(remarks=forecast.remarks + choice.remarks)
    notes, written = _notes(table, visits, choice, warnings), [Path(path) for path in (output.out, output.map) if path]
    result = Plan(
        choice.stops, levels.budget, planner.agent, notes, choice.routes, teams.names if teams else [], written
    )
    write_outputs(result, _overview(inputs, visits, choice, warnings), background, output.out, output.map)
    if output.understood is not None:
        write_understood(output.understood, table, visits)
    return result


def _ground(inputs: PlanInputs, teams: Teams, options: RouteOptions, layout: Layout) -> Ground:
    is_open = inputs.rules.allowed[:, -1]
    if not is_open[teams.starts].all():
        name = inputs.table.ids[teams.starts[is_open[teams.starts].argmin()]]
        raise ValueError(f"the rules cannot all hold: {name!r} is closed, and a team starts there")
    own = None if options.travel_times is None else read_travel_times(options.travel_times, inputs.table, layout)
    terrain = options.terrain and one_of("terrain", options.terrain, ("grid", "scattered"))
    return Ground(inputs.table, is_open, float(options.speed), own, terrain)


def _notes(table: Targets, visits: Visits, choice: Choice, warnings: list[str]) -> list[str]:
    notes = table.notes + visits.notes
    if not len(visits.target):
        notes.append("There are no visits yet, so the chances are a first guess and the plan is for learning.")
    return notes + choice.remarks + as_notes(warnings)


def _overview(inputs: PlanInputs, visits: Visits, choice: Choice, warnings: list[str]) -> Overview:
    forecast = inputs.forecast
    return Overview(
        targets=inputs.table,
        risk=forecast.chance[:, -1],
        low=forecast.low[:, -1],
        high=forecast.high[:, -1],
        past_visits=inputs.past.visits,
        past_finds=inputs.past.finds,
        past_effort=inputs.past.effort,
        closed=~inputs.rules.allowed[:, -1],
        full_effort=float(inputs.levels.efforts[-1]),
        warnings=warnings,
        effort_unit=visits.unit,
        remarks=choice.remarks,
    )
