"""Tomorrow's plan from a park's own records. The log is the only state."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from lizard_gym._support.checks import Array, positive, whole
from lizard_gym._support.files import PathLike
from lizard_gym._support.limits import check_table
from lizard_gym._support.remarks import as_notes, collected_warnings, warn
from lizard_gym._support.threads import one_thread
from lizard_gym.agents.base import break_ties
from lizard_gym.field.advice import Plan
from lizard_gym.field.outputs.plan_files import check_outputs, write_outputs
from lizard_gym.field.planning.forecast import forecast_from
from lizard_gym.field.planning.rules import field_rules
from lizard_gym.field.planning.stops import Past, overview_of, reasons_for, stops_of
from lizard_gym.field.planning.wishes import wishes_of
from lizard_gym.field.records.layout import Layout
from lizard_gym.field.records.reading import question_the_scale, read_records, write_understood
from lizard_gym.field.records.targets import Targets
from lizard_gym.field.records.visits import Visits
from lizard_gym.oracle.rules import Outcome, Rules, solve_with_rules


@one_thread()
def plan(
    targets: PathLike,
    log: PathLike | None = None,
    *,
    budget: float,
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
) -> Plan:
    """Split `budget` over the targets, in multiples of `step` up to `max_effort`, all in the log's units.

    `max_effort` defaults to the budget, and `step` to a tenth of it. Visits from `since` on count as the
    agent's own play, and earlier ones as history. `horizon` is how many more days learning can pay off
    in. `post_budget` is one amount for every post, or one per post. `out` (.csv, .geojson or .gpx) and
    `map` (.html) are written if given. Chances always come from the `bayes` model, whoever plans.
    A search that takes over `time_limit` seconds ends with the best plan so far, and a warning.
    `understood` (.csv) gets the visits as they were read, as a clean log.
    """
    budget = positive("budget", budget)
    max_effort = positive("max_effort", budget if max_effort is None else max_effort)
    with collected_warnings() as warnings:
        table, visits = read_records(targets, log, layout or Layout())
        check_outputs(out, map, understood, [path for path in (targets, log) if path is not None], table)
        efforts = _efforts(budget, max_effort, step, len(table.ids))
        question_the_scale(visits, efforts[1], efforts[-1])
        rules = field_rules(table, efforts, budget, closed, minimum or {}, post_budget, max_targets)

        # A longer log draws afresh, or a sampling agent would repeat itself day after day.
        rng = np.random.default_rng([whole("seed", seed, 0), len(visits.target)])
        forecast = forecast_from(table, visits, efforts, max_effort, budget, horizon)
        wishes = wishes_of(agent, forecast, visits, since, rng)
        choose = partial(_best_choice, efforts, budget, rules, positive("time_limit", time_limit), rng)
        choice, shortfall = choose(wishes)
        _question_the_choice(choice, shortfall, time_limit)

    past = Past.of(visits, len(table.ids))
    without_learning = choose(forecast.chance).choice if past.finds.any() else choice
    reasons = reasons_for(forecast, past, rules, without_learning > 0)
    stops = stops_of(table, choice, efforts, forecast, past, reasons)
    result = Plan(stops, budget, agent, _notes(table, visits, warnings))
    write_outputs(result, overview_of(table, efforts, forecast, past, rules, warnings), out, map)
    if understood is not None:
        write_understood(understood, table, visits)
    return result


def _best_choice(
    efforts: Array, budget: float, rules: Rules, seconds: float, rng: np.random.Generator, values: Array
) -> Outcome:
    untied = break_ties(values, (len(rules.allowed), len(efforts)), rng)
    return solve_with_rules(untied, efforts, budget, rules, seconds)


def _question_the_choice(choice: Array, shortfall: float, time_limit: float) -> None:
    if shortfall:
        warn(
            f"the search stopped at the time limit of {time_limit:g} s; this plan scores at most "
            f"{math.ceil(1e4 * shortfall) / 100:g}% below the best one. --time-limit gives it longer"
        )
    if not choice.any():
        warn("the plan is empty: the rules or the agent leave nothing to visit")


def _notes(table: Targets, visits: Visits, warnings: list[str]) -> list[str]:
    notes = table.notes + visits.notes
    if not len(visits.target):
        notes.append("There are no visits yet, so the chances are a first guess and the plan is for learning.")
    return notes + as_notes(warnings)


def _efforts(budget: float, max_effort: float, step: float | None, n_targets: int) -> Array:
    step = positive("step", max_effort / 10 if step is None else step)
    for name, amount in ("maximum effort", max_effort), ("budget", budget):
        if step > amount * (1 + 1e-9):
            raise ValueError(f"the step, {step:g}, is larger than the {name}, {amount:g}")
    count = int(min(max_effort / step, 1e15) + 1e-9) + 1
    check_table(n_targets, count)
    return np.array([float(f"{k * step:.14g}") for k in range(count)])
