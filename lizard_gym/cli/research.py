"""The commands that compare agents."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from lizard_gym._support.options import make_group
from lizard_gym.cli.display import command_line, exit_on_failures, print_notes, print_table, progress_bar
from lizard_gym.cli.flags import Command, repeatable, with_flags
from lizard_gym.field import Layout

if TYPE_CHECKING:
    from lizard_gym.benchmarks.studies.commands import Report
    from lizard_gym.benchmarks.suite.results import SuiteResults

Trials = Annotated[int, Option(metavar="R", help="Paired trials per setting.")]
FittedPark = Annotated[Path | None, Option(metavar="FILE", help="Also run on this park, from lizard-gym fit.")]
Seed = Annotated[int, Option(metavar="S", help="Fixes parks, histories and random draws.")]
Jobs = Annotated[int | None, Option(metavar="J", help="Worker processes. [default: all cores]")]
Out = Annotated[Path, Option(metavar="DIR", help="The result folder. Trials stored there are not run again.")]
Fresh = Annotated[bool, Option("--fresh", help="Run stored trials again, and replace them.")]
Counts = Annotated[bool, Option("--counts", help="Score the number found at each visit, rather than yes or no.")]
FigureSize = Annotated[
    str | None, Option(metavar="W[xH]", help="Inches, such as 3.3 for one column of a paper, or 3.3x2.5.")
]
Strings = list[str] | None

_POACHERS_HELP = "steady, drifting, seasonal, shifting, reactive, snares or module:Class."
_AGENT_HELP = "Such as lizard, 'lizard(lipschitz=2)' or my_module:MyAgent."


def bench(
    context: typer.Context,
    park: Annotated[Strings, repeatable("NAME|FILE", "A family, a park file or module:function.", "paper")] = None,
    poachers: Annotated[Strings, repeatable("SPEC", _POACHERS_HELP, "steady")] = None,
    targets: Annotated[
        list[int] | None,
        repeatable("N", "Number of targets. A park file is cut to a neighbourhood of this size.", "25, or all"),
    ] = None,
    budget: Annotated[list[float] | None, repeatable("B", "Effort per round.", "1")] = None,
    horizon: Annotated[int, Option(metavar="T", help="Rounds per trial.")] = 500,
    history: Annotated[list[int] | None, repeatable("H", "Simulated rounds of past patrols.", "50")] = None,
    n_levels: Annotated[list[int] | None, repeatable("J", "Number of evenly spaced effort levels.", "11")] = None,
    teams: Annotated[
        list[int] | None, repeatable("N", "Teams that walk routes from the post. Their shifts replace the budget.")
    ] = None,
    shift: Annotated[list[float] | None, repeatable("HOURS", "Length of each team's shift.", "8")] = None,
    trials: Trials = 30,
    agent: Annotated[Strings, repeatable("SPEC", _AGENT_HELP, "the paper's four")] = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    solver: Annotated[str, Option(metavar="auto|highs", help="highs forces the integer program.")] = "auto",
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    out: Out = Path("results/{settings}"),
    fresh: Fresh = False,
    counts: Counts = False,
    figure_size: FigureSize = None,
) -> None:
    """Compare agents, in a table, plots and a report.

    A park, poachers or an agent may have a label for the tables, as in --agent 'No features=bayes(features=False)'.
    Text between dollar signs in a label is maths.
    """
    from lizard_gym.benchmarks import harness
    from lizard_gym.benchmarks.reporting import tables
    from lizard_gym.simulation.walking import DEFAULT_BUDGET

    with progress_bar() as progress:
        results = harness.bench(
            park or "paper",
            targets=targets or None,
            budget=budget or DEFAULT_BUDGET,
            horizon=horizon,
            history=history or 50,
            n_levels=n_levels or 11,
            teams=teams or None,
            shift=shift or None,
            trials=trials,
            agents=agent or harness.PAPER_AGENTS,
            seed=seed,
            jobs=jobs,
            solver=solver,
            scheduler=scheduler,
            out=out,
            fresh=fresh,
            poachers=poachers or "steady",
            counts=counts,
            figure_size=_parse_figure_size(figure_size),
            progress=progress,
            command=command_line(context),
        )
    for table in tables.summary_tables(results) + tables.difference_tables(results, results.differences()):
        print_table(*table)
    print()
    print("\n".join(tables.notes(results)))
    print(tables.reuse_line(results))
    print(f"Wrote report.html, performance.png and summary.csv (also .md and .tex) in {results.folder}")
    exit_on_failures(tables.failure_lines(results))


@with_flags(Layout)
def replay(
    context: typer.Context,
    targets: Annotated[Path, Argument(metavar="FOLDER|TARGETS", help="A park's folder, or a row per site.")],
    log: Annotated[Path | None, Argument(metavar="[LOG]", help="A row per visit, with its occasion or date.")] = None,
    share: Annotated[
        float, Option(metavar="S", help="The fraction of each occasion's visits that an agent chooses.")
    ] = 0.1,
    agent: Annotated[Strings, repeatable("SPEC", _AGENT_HELP, "bayes, lizard, cucb, thompson")] = None,
    trials: Trials = 10,
    occasion_column: Annotated[
        str | None, Option(metavar="NAME", help="The log's column of occasions. [default: a usual name, or dates]")
    ] = None,
    seed: Annotated[int, Option(metavar="S", help="Fixes the sites of each trial, and the agents.")] = 0,
    jobs: Jobs = None,
    out: Out = Path("results/replay-{settings}"),
    fresh: Fresh = False,
    counts: Counts = False,
    figure_size: FigureSize = None,
    **options: Any,
) -> None:
    """Score agents on a real survey: they choose among the visits that it made."""
    from lizard_gym.benchmarks import replaying
    from lizard_gym.benchmarks.reporting import replay_report, tables

    with progress_bar() as progress:
        results = replaying.replay(
            targets,
            log,
            share=share,
            agents=agent or replaying.DEFAULT_AGENTS,
            trials=trials,
            seed=seed,
            jobs=jobs,
            out=out,
            fresh=fresh,
            occasion_column=occasion_column,
            counts=counts,
            figure_size=_parse_figure_size(figure_size),
            layout=make_group(Layout, options),
            progress=progress,
            command=command_line(context),
        )
    print_notes(results.notes)
    for table in replay_report.replay_tables(results):
        print_table(*table)
    print()
    print("\n".join(replay_report.replay_notes(results)))
    print(tables.reuse_line(results))
    print(f"Wrote report.html, share.png and summary.csv (also .md and .tex) in {results.folder}")
    exit_on_failures(tables.failure_lines(results))


def _parse_figure_size(text: str | None) -> float | tuple[float, float] | None:
    if text is None:
        return None
    width, separator, height = text.lower().partition("x")
    try:
        return (float(width), float(height)) if separator else float(width)
    except ValueError:
        raise ValueError(f"--figure-size must be in inches, such as 3.3 or 3.3x2.5, not {text!r}") from None


def reproduce(
    context: typer.Context,
    trials: Trials = 30,
    park: FittedPark = None,
    long_run: Annotated[int, Option(metavar="T", help="Rounds in the study of adaptive levels.")] = 200_000,
    seed: Seed = 0,
    jobs: Jobs = None,
    out: Out = Path("results/reproduce"),
    fresh: Fresh = False,
) -> None:
    """Run the paper's experiments, and write a report."""
    from lizard_gym import benchmarks

    with progress_bar() as progress:
        report = benchmarks.reproduce(
            out,
            trials=trials,
            park=park,
            seed=seed,
            jobs=jobs,
            long_run=long_run,
            progress=progress,
            command=command_line(context),
            fresh=fresh,
        )
    _print_report(report)


def leaderboard(
    context: typer.Context,
    trials: Trials = 100,
    park: FittedPark = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    out: Out = Path("results/leaderboard"),
    fresh: Fresh = False,
    record: Annotated[
        Strings, repeatable("FOLDER[#COLUMN]", "Also replay this survey, by this column of finds.")
    ] = None,
    agent: Annotated[Strings, repeatable("SPEC", "Enter this agent in the suite. " + _AGENT_HELP)] = None,
    suite: Annotated[bool, Option("--suite", help="Show the suite's baselines, even with no --agent.")] = False,
    task: Annotated[Strings, repeatable("NAME", "Play only this task of the suite.", "all")] = None,
    tuning: Annotated[bool, Option("--tuning", help="Play the suite's seeds for tuning.")] = False,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run the suite on this Dask cluster.")] = None,
) -> None:
    """Enter agents in the benchmark suite, and rank them among its baselines.

    Without --agent or --suite, it runs a longer study of the built-in agents, for about an hour. Only that study takes
    --trials, --park, --seed and --record.
    """
    from lizard_gym import benchmarks

    if agent or suite or task or tuning or scheduler:
        for name in "trials", "park", "seed", "record":
            if _was_given(context, name):
                raise ValueError(f"the suite's tasks, trials and seeds are fixed, so it takes no --{name}")
        folder = out if _was_given(context, "out") else Path("results/suite")
        with progress_bar() as progress:
            results = benchmarks.enter_suite(
                agent or (),
                tasks=task or None,
                tuning=tuning,
                out=folder,
                jobs=jobs,
                scheduler=scheduler,
                progress=progress,
                command=command_line(context),
                fresh=fresh,
            )
        _print_suite(results, folder)
        return

    with progress_bar() as progress:
        report = benchmarks.leaderboard(
            out,
            trials=trials,
            park=park,
            seed=seed,
            jobs=jobs,
            progress=progress,
            command=command_line(context),
            fresh=fresh,
            records=record or (),
        )
    _print_report(report)


def _was_given(context: typer.Context, name: str) -> bool:
    source = context.get_parameter_source(name)
    return source is not None and source.name != "DEFAULT"


def _print_suite(results: "SuiteResults", folder: Path) -> None:
    from lizard_gym.benchmarks.suite import report

    for table in report.scores_table(results), *report.difference_tables(results):
        print_table(*table)
    print("", *report.notes(results), sep="\n")
    if results.reused:
        print(f"{results.reused:,} stored trials were reused.")
    print(f"Wrote report.html, strengths.png and scores.csv (also .md and .tex) in {folder}")
    exit_on_failures(results.failures)


def _print_report(report: "Report") -> None:
    for table in report.tables:
        print_table(*table)
    print(f"\n{report.reuse}\nWrote {report.path}")
    exit_on_failures(report.failures)


def agents() -> None:
    """List the agents, their parameters and where they come from."""
    from lizard_gym.agents.registry import list_agents

    for info in list_agents():
        print(f"{info.name}  (from {info.source})")
        if info.fault:
            print(f"    unusable: {info.fault}")
        else:
            print(f"    {info.summary}")
            print(f"    parameters: {info.parameters or 'none'}")


COMMANDS: list[Command] = [bench, replay, reproduce, leaderboard, agents]
