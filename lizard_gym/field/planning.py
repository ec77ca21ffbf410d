"""Tomorrow's plan from a park's own records. The log is the only state."""

import datetime as dt
import warnings
from collections.abc import Mapping, Sequence

import numpy as np

from lizard_gym._checks import Array, positive, whole
from lizard_gym._files import PathLike
from lizard_gym.agents.base import Agent, break_ties
from lizard_gym.agents.bayes import Bayes
from lizard_gym.agents.lizard import Lizard
from lizard_gym.agents.registry import find_agent, make_agent, parse_spec
from lizard_gym.dynamics import checked_plan
from lizard_gym.field import export
from lizard_gym.field.advice import HOT_SPOT, LEARN, REQUIRED, Overview, Plan, Stop
from lizard_gym.field.dates import read_date
from lizard_gym.field.layout import Layout
from lizard_gym.field.log import Visits, no_visits, read_log, share_of
from lizard_gym.field.rules import field_rules
from lizard_gym.field.targets import Targets, read_targets
from lizard_gym.limits import check_table
from lizard_gym.oracle.rules import solve_with_rules
from lizard_gym.problem import History, Problem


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
) -> Plan:
    """Split `budget` over the targets, in multiples of `step` up to `max_effort`, all in the log's units.

    `max_effort` defaults to the budget, and `step` to a tenth of it. Visits from `since` on count as the
    agent's own play, and earlier ones as history. `horizon` is how many more days learning can pay off
    in. `post_budget` is one amount for every post, or one per post. `out` (.csv, .geojson or .gpx) and
    `map` (.html) are written if given. Chances always come from the `bayes` model, whoever plans.
    """
    layout = layout or Layout()
    budget = positive("budget", budget)
    max_effort = positive("max_effort", budget if max_effort is None else max_effort)
    table = read_targets(targets, layout)
    export.check_outputs(out, map, [path for path in (targets, log) if path is not None], table)
    efforts = _efforts(budget, max_effort, step, len(table.ids))
    rules = field_rules(table, efforts, budget, closed, minimum or {}, post_budget, max_targets)
    visits = no_visits() if log is None else read_log(log, table, layout)
    own_play = _own_play(visits, since)

    levels = np.minimum(efforts / max_effort, 1)
    record = History(visits.target, share_of(visits, max_effort), visits.found)
    problem = Problem(len(table.ids), budget / max_effort, levels, horizon, _covariates(table), None, record)
    # A longer log draws afresh, or a sampling agent would repeat itself day after day.
    rng = np.random.default_rng([whole("seed", seed, 0), len(record)])
    model = Bayes(problem)
    wishes = model.scores()  # also fits the model, once, for the chances below
    name, params = parse_spec(agent)
    if find_agent(name) is not Bayes or params:
        planner = _replayed(agent, problem, visits, own_play, int(rng.integers(2**63)))
        if isinstance(planner, Lizard) and since is None and len(record):
            warnings.warn("without --since the whole log is history, so LIZARD never grows surer", stacklevel=2)
        wishes = _wishes(agent, planner, problem)

    def best(values: Array) -> Array:
        return solve_with_rules(break_ties(values, (len(table.ids), len(levels)), rng), efforts, budget, rules)

    choice, chance, (low, high) = best(wishes), model.estimate(), model.interval()
    n_visits, n_finds, past_effort = (
        np.bincount(visits.target, weights, len(table.ids)) for weights in (None, visits.found, visits.effort)
    )
    # Known from repeated finds, and either worth a visit with no thought of learning, or surely above average.
    hot = (n_finds >= 2) & ((best(chance) > 0) | (low[:, -1] > chance[:, -1].mean()))
    stops = [
        Stop(
            table.ids[i],
            float(efforts[choice[i]]),
            float(chance[i, choice[i]]),
            float(low[i, choice[i]]),
            float(high[i, choice[i]]),
            int(n_visits[i]),
            int(n_finds[i]),
            REQUIRED if not rules.allowed[i, 0] else HOT_SPOT if hot[i] else LEARN,
        )
        for i in np.flatnonzero(choice)
    ]
    stops.sort(key=lambda stop: (-stop.effort, -stop.chance))
    notes = table.notes + visits.notes
    if not len(record):
        notes.append("There are no visits yet, so the chances are a first guess and the plan is for learning.")
    if not stops:
        warnings.warn("the plan is empty: the rules or the agent leave nothing to visit", stacklevel=2)
    shut = rules.allowed[:, 1:].sum(axis=1) == 0
    overview = Overview(table, chance[:, -1], (high - low)[:, -1], past_effort, shut, float(efforts[-1]))
    result = Plan(stops, budget, agent, notes, overview)
    export.write_outputs(result, out, map)
    return result


def _efforts(budget: float, max_effort: float, step: float | None, n_targets: int) -> Array:
    step = positive("step", max_effort / 10 if step is None else step)
    for name, amount in ("maximum effort", max_effort), ("budget", budget):
        if step > amount * (1 + 1e-9):
            raise ValueError(f"the step, {step:g}, is larger than the {name}, {amount:g}")
    count = int(min(max_effort / step, 1e15) + 1e-9) + 1
    check_table(n_targets, count)
    return np.array([float(f"{k * step:.14g}") for k in range(count)])


def _covariates(table: Targets) -> Array | None:
    """Place counts as a feature: neighbours tend to be alike in ways that no column records."""
    known = [part for part in (table.features, table.coordinates) if part is not None]
    return np.hstack(known) if known else None


def _own_play(visits: Visits, since: str | dt.date | None) -> Array:
    if since is None:
        return np.zeros(len(visits.target), dtype=bool)
    if visits.day is None:
        raise ValueError("--since needs dates in the log; name their column with --date-column")
    try:
        if visits.date_order == "numbered":
            return visits.day >= int(str(since))
        return visits.day >= (since if isinstance(since, dt.date) else read_date(since, visits.date_order)).toordinal()
    except ValueError as error:
        raise ValueError(f"--since: {error}") from None


def _replayed(spec: str, problem: Problem, visits: Visits, own_play: Array, seed: int) -> Agent:
    """The agent as it would be had it been given the history, and then lived through its own days."""
    record = problem.history
    assert record is not None
    history = History(record.target[~own_play], record.effort[~own_play], record.detected[~own_play])
    rows = np.flatnonzero(own_play)
    days = np.split(rows, np.flatnonzero(np.diff(visits.day[rows])) + 1) if visits.day is not None and len(rows) else []
    horizon = problem.horizon + len(days)
    agent = make_agent(
        spec, Problem(problem.n_targets, problem.budget, problem.levels, horizon, problem.features, None, history), seed
    )
    for day in days:
        effort, found = np.zeros(problem.n_targets), np.zeros(problem.n_targets, dtype=np.int8)
        effort[record.target[day]], found[record.target[day]] = record.effort[day], record.detected[day]
        agent.update(effort, found)
    return agent


def _wishes(spec: str, agent: Agent, problem: Problem) -> Array:
    """An index agent's scores. Any other agent gets the allowed plan that is nearest to its own."""
    if hasattr(agent, "scores") and np.array_equal(getattr(agent, "levels", problem.levels), problem.levels):
        return agent.scores()
    try:
        wanted = checked_plan(agent.act(), problem.n_targets, problem.budget)
    except ValueError as error:
        raise ValueError(f"agent {spec}: {error}") from None
    # Effort is worth more where more of it is wanted; so a plan finer than the step is not rounded to nothing.
    return problem.levels * (2 * wanted[:, None] + problem.levels[1] * (wanted[:, None] > 0) - problem.levels)
