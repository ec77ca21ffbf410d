"""The commands that read a park's own records."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from lizard_gym.cli.display import print_notes, print_plan, print_table, progress_bar
from lizard_gym.cli.file_options import named_files, with_layout

TargetsFile = Annotated[Path, Argument(metavar="TARGETS", help="A row per target: CSV, a workbook or GeoJSON.")]
Understood = Annotated[Path | None, Option(metavar="FILE", help="Write the visits as they were read, as a CSV log.")]


@with_layout
def fit(
    targets: TargetsFile,
    log: Annotated[Path, Argument(metavar="LOG", help="A row per visit: CSV or a workbook.")],
    out: Annotated[Path, Option(metavar="FILE", help="The park file to write.")] = Path("park.json"),
    max_effort: Annotated[float | None, Option(help="The effort of a full visit. [default: the log's largest]")] = None,
    seed: Annotated[int, Option(metavar="S", help="Fixes the folds.")] = 0,
    understood: Understood = None,
    layout: Any = None,
) -> None:
    """Fit a simulated park to real records, for bench --park."""
    from lizard_gym import field

    result = field.fit(targets, log, out=out, max_effort=max_effort, seed=seed, understood=understood, layout=layout)
    print_notes(result.notes)
    print(f"An effort of {result.max_effort:g} in the log is a full visit (1) in the park.")
    print(
        f"Held-out log loss: {result.log_loss:.4f}, against {result.effort_only_log_loss:.4f} for effort alone "
        "(5 folds, grouped by target)"
    )
    print(f"Wrote {out}")


@with_layout
def plan(
    targets: TargetsFile,
    log: Annotated[Path | None, Argument(metavar="[LOG]", help="A row per visit. A new park has none.")] = None,
    start: Annotated[
        list[str] | None, Option(metavar="ID", help="Plan a route from here and back. One for each team.")
    ] = None,
    shift: Annotated[
        float | None, Option(metavar="HOURS", help="A team's time, walking and searching together.")
    ] = None,
    speed: Annotated[float, Option(metavar="KMH", help="Of walking on the flat.")] = 3.0,
    days: Annotated[int, Option(metavar="N", help="How many days of routes to plan.")] = 1,
    date: Annotated[
        str | None,
        Option("--date", metavar="DATE", help="The day to plan for. [default: the day after the log's last]"),
    ] = None,
    crossing: Annotated[
        float, Option(metavar="SHARE", help="How much walking through a cell counts as searching it.")
    ] = 0.5,
    travel_times: Annotated[
        Path | None, Option(metavar="FILE", help="Your own: from, to, and hours or minutes.")
    ] = None,
    terrain: Annotated[
        str | None, Option(metavar="grid|scattered", help="[default: told from the coordinates]")
    ] = None,
    budget: Annotated[
        float | None, Option(help="A day's total effort, in the log's units. Optional with --start.")
    ] = None,
    max_effort: Annotated[
        float | None, Option(help="The most for one target. [default: the budget; for routes, the longest visit]")
    ] = None,
    step: Annotated[float | None, Option(help="Efforts are multiples of this. [default: max effort / 10]")] = None,
    out: Annotated[Path, Option(metavar="FILE", help="Ending in .csv, .geojson or .gpx.")] = Path("plan.csv"),
    map: Annotated[Path | None, Option(metavar="FILE", help="A printable page, ending in .html.")] = None,
    layer: Annotated[
        list[str] | None, Option(metavar="NAME=FILE", help="GeoJSON to draw beneath the map. Repeatable.")
    ] = None,
    closed: Annotated[list[str] | None, Option(metavar="ID", help="A target to stay out of. Repeatable.")] = None,
    minimum: Annotated[
        list[str] | None, Option(metavar="ID=EFFORT", help="A target that must get this much. Repeatable.")
    ] = None,
    post_budget: Annotated[
        list[str] | None, Option(metavar="[POST=]EFFORT", help="The most for one post, or for each. Repeatable.")
    ] = None,
    max_targets: Annotated[int | None, Option(metavar="N", help="The most targets to visit.")] = None,
    agent: Annotated[str, Option(metavar="SPEC", help="Who plans; see lizard-gym agents.")] = "bayes",
    since: Annotated[str | None, Option(metavar="DATE", help="For LIZARD: the first day of its own play.")] = None,
    horizon: Annotated[int, Option(metavar="DAYS", help="Days still to come; fewer means less exploring.")] = 200,
    seed: Annotated[int, Option(metavar="S", help="Decides between equally good plans.")] = 0,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="Then take the best plan so far.")] = 20.0,
    understood: Understood = None,
    layout: Any = None,
) -> None:
    """Plan tomorrow's patrol from a park's own records."""
    from lizard_gym import field

    each_post = post_budget and len(post_budget) == 1 and "=" not in post_budget[0]
    post_budgets = _amounts("--post-budget", post_budget, named=not each_post)
    result = field.plan(
        targets,
        log,
        budget=budget,
        max_effort=max_effort,
        step=step,
        agent=agent,
        seed=seed,
        since=since,
        horizon=horizon,
        closed=closed or (),
        minimum=_amounts("--minimum", minimum),
        post_budget=post_budgets[""] if each_post else post_budgets or None,
        max_targets=max_targets,
        out=out,
        map=map,
        start=start or (),
        shift=shift,
        speed=speed,
        days=days,
        date=date,
        crossing=crossing,
        travel_times=travel_times,
        terrain=terrain,
        layers=named_files(layer),
        time_limit=time_limit,
        understood=understood,
        layout=layout,
    )
    print_notes(result.notes)
    print_plan(result)
    print(f"\nWrote {out}" + (f" and {map}" if map else ""))


@with_layout
def backtest(
    targets: TargetsFile,
    log: Annotated[Path, Argument(metavar="LOG", help="A row per visit, with its date.")],
    out: Annotated[Path, Option(metavar="DIR", help="For report.html and predictions.csv.")],
    from_date: Annotated[
        str | None,
        Option("--from", metavar="DATE", help="The first day to foretell. [default: after a third of the visits]"),
    ] = None,
    seed: Annotated[int, Option(metavar="S", help="Fixes the intervals.")] = 0,
    layout: Any = None,
) -> None:
    """Would this have worked here? Foretell a park's own log from its earlier dates."""
    from lizard_gym import field
    from lizard_gym.field.backtesting.report import CAUTION

    with progress_bar("periods") as progress:
        result = field.backtest(targets, log, from_date=from_date, out=out, seed=seed, layout=layout, progress=progress)
    print_notes(result.notes)
    print_table(*result.table)
    print(f"\n{result.verdict}\n{CAUTION}\nWrote report.html and predictions.csv in {out}")


def _amounts(flag: str, pairs: list[str] | None, named: bool = True) -> dict[str, float]:
    amounts = {}
    for pair in pairs or []:
        name, _, amount = pair.rpartition("=")
        try:
            amounts[name.strip()] = float(amount)
            if named and not name:
                raise ValueError
        except ValueError:
            raise ValueError(f"{flag} takes NAME=EFFORT, such as A1=2.5, not {pair!r}") from None
    return amounts


COMMANDS: list[Callable[..., None]] = [plan, backtest, fit]
