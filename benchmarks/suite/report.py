"""The tables, the figure and the files of `leaderboard --agent`."""

import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lizard_gym._support.files import check_format, write_atomically, write_unless_edited
from lizard_gym._support.reports.figures import label_text
from lizard_gym._support.reports.page import Page, Table
from lizard_gym.benchmarks.reporting import line_styles
from lizard_gym.benchmarks.reporting.tables import reuse_line
from lizard_gym.benchmarks.results import Results
from lizard_gym.benchmarks.suite.results import OVERALL, SuiteResults
from lizard_gym.benchmarks.table_formats import latex, markdown
from lizard_gym.env.suite import TASKS, VERSION

_MARKER_FILE = "suite.json"
_FORMAT = "lizard-gym suite folder"
_FORMAT_VERSION = 1
_OUTPUTS = "report.html", "scores.*", "task_scores.csv", "differences.csv", "trials.csv", "strengths.*"
_FAILED = "failed"
_NOT_REPRODUCIBLE = " (not reproducible)"
# The figure shows these baselines beside the entered agents.
_SHOWN_BASELINES = "bayes", "lizard(tuned)", "hit-rate"


def claim_folder(folder: Path) -> None:
    """Mark a folder as the suite's, or raise a `ValueError` if its files would be overwritten."""
    marker = folder / _MARKER_FILE
    if marker.is_file():
        try:
            document = json.loads(marker.read_bytes())
        except ValueError:
            document = None
        check_format(marker, document, _FORMAT, _FORMAT_VERSION)
        return
    if folder.is_file():
        raise ValueError(f"{folder} is a file, and results need a folder")
    existing = [path.name for pattern in _OUTPUTS for path in folder.glob(pattern)]
    if existing:
        raise ValueError(f"{folder} holds a {existing[0]} that is not from the suite; choose another output folder")
    write_atomically(marker, json.dumps({"format": _FORMAT, "version": _FORMAT_VERSION, "suite": VERSION}) + "\n")


def write_report(results: SuiteResults, sweep: Results | None, folder: Path, command: str) -> None:
    """Write report.html into `folder`, with its figure and its tables as files beside it."""
    page = Page("The lizard-gym suite", folder)
    table = scores_table(results)
    page.heading("Scores")
    page.text(*notes(results))
    if sweep is not None:
        page.text(reuse_line(sweep))
    page.warnings(results.failures)
    page.tables(table)
    page.heading("Strengths by task")
    page.figure("strengths", strengths_figure(results), "Bars are 95% intervals. Grey ticks are the other baselines.")
    if differences := difference_tables(results):
        page.heading("Paired differences")
        page.tables(*differences)
    page.heading("The tasks")
    page.tables(Table("", ["task", "what it tests"], [[task, TASKS[task].description] for task in results.tasks], 2))

    page.csv("scores.csv", results.scores())
    page.csv("task_scores.csv", results.task_scores())
    page.csv("differences.csv", results.differences())
    page.csv("trials.csv", results.trials())
    best = _best_cells(results, table)
    write_unless_edited(folder / "scores.md", markdown(table, best=best), "<!-- {} -->")
    write_unless_edited(folder / "scores.tex", latex(table, best=best), "% {}")
    page.save(command, [] if sweep is None else sweep.versions)


def notes(results: SuiteResults) -> list[str]:
    """Return the sentences that say how to read the tables."""
    scores = results.scores()
    lines = ["0 is random patrols, and 100 a planner that knows the truth, or on records the best fixed sites."]
    if results.tuning:
        lines.append("These are the seeds for tuning. Report the scores of the test seeds.")
    if not _has_all_tasks(results):
        lines.append("An overall score needs all the tasks.")
    if scores[results.tasks].isna().any(axis=None):
        lines.append("An agent that failed in any trial of a task has no score there, and no overall score.")
    if not scores.reproducible.all():
        lines.append("An agent that is not reproducible carried something between trials, so do not trust its scores.")
    return lines


def scores_table(results: SuiteResults) -> Table:
    """Tabulate the overall score and each task's, from the best agent to the worst."""
    header = ["agent", "score", "95% interval"] if _has_all_tasks(results) else ["agent"]
    rows = []
    for _, row in results.scores().iterrows():
        cells = [_row_label(row)]
        if _has_all_tasks(results):
            cells += _with_interval(row.score, row.score_low, row.score_high)
        rows.append(cells + [_FAILED if math.isnan(row[task]) else str(round(row[task])) for task in results.tasks])
    title = f"Suite version {results.version}, {'tuning' if results.tuning else 'test'} seeds"
    return Table(title, header + results.tasks, rows)


def difference_tables(results: SuiteResults) -> list[Table]:
    """Tabulate each entered agent's paired differences: overall where it has that score, and otherwise by task."""
    scores = results.scores().set_index("agent")
    tables = []
    for agent, differences in results.differences().dropna().groupby("agent", sort=False):
        has_overall = not math.isnan(scores.score[agent])
        shown = differences[(differences.task == OVERALL) == has_overall]
        for task, of_task in shown.groupby("task", sort=False):
            rows = [
                [row.minus, *_with_interval(row.difference, row.difference_low, row.difference_high, "+")]
                for row in of_task.sort_values("difference").itertuples()
            ]
            title = f"{agent} minus each other agent, paired by trial: {task}"
            tables.append(Table(title, ["agent", "difference", "95% interval"], rows))
    return tables


def strengths_figure(results: SuiteResults) -> Figure:
    """Draw each task's scores on a line, for the entered agents and a few baselines among all the others."""
    scores = results.scores().set_index("agent", drop=False)
    by_task = results.task_scores()
    baselines = [agent for agent in _SHOWN_BASELINES if agent in scores.index[scores.stored]]
    styles = line_styles.styles([*baselines, *scores.index[~scores.stored]])

    figure = Figure(figsize=(7, 1.3 + len(results.tasks) * (0.15 + 0.06 * len(styles))), layout="constrained")
    axis = figure.add_subplot()
    positions = np.arange(len(results.tasks))
    for position in positions[::2]:
        axis.axhspan(position - 0.5, position + 0.5, color="#f3f3f3", linewidth=0)
    for reference in 0, 100:
        axis.axvline(reference, color="#888888", linewidth=0.8, linestyle=":")
    for agent in scores.index.difference(list(styles)):
        axis.plot(scores.loc[agent, results.tasks], positions, "|", color="#aaaaaa", markersize=9)
    offsets = np.linspace(-0.5, 0.5, len(styles) + 2)[1:-1]
    markers = []
    for offset, (agent, style) in zip(offsets, styles.items(), strict=True):
        rows = by_task[by_task.agent == agent]
        axis.hlines(positions + offset, rows.score_low, rows.score_high, color=style["color"], linewidth=1)
        points: line_styles.Style = style | {"linestyle": ""}
        markers += axis.plot(rows.score, positions + offset, **points)

    shown = by_task[by_task.agent.isin(list(styles))]
    axis.set_xlim(np.nanmin([0, *shown.score_low]) - 5, np.nanmax([100, *shown.score_high]) + 5)
    axis.set_yticks(positions, results.tasks)
    axis.set_ylim(len(positions) - 0.5, -0.5)
    axis.set_xlabel("score: 0 is random, and 100 the informed planner or the best fixed sites")
    axis.spines[["top", "right"]].set_visible(False)
    labels = [label_text(_row_label(scores.loc[agent])) for agent in styles]
    columns = 4 if max(map(len, labels)) < 20 else 1
    figure.legend(markers, labels, loc="outside upper center", ncols=columns, frameon=False)
    return figure


def _has_all_tasks(results: SuiteResults) -> bool:
    return results.tasks == list(TASKS)


def _row_label(row: pd.Series) -> str:
    runs = f" ({row.runs} runs)" if row.runs > 1 else ""
    return f"{row.agent}{runs}{'' if row.reproducible else _NOT_REPRODUCIBLE}"


def _with_interval(value: float, low: float, high: float, sign: str = "") -> list[str]:
    if math.isnan(value):
        return ["none", ""]
    # Adding zero turns -0.0 into 0.0.
    value_text, low_text, high_text = (f"{round(number, 1) + 0.0:{sign}.1f}" for number in (value, low, high))
    return [value_text, f"{low_text} to {high_text}"]


def _best_cells(results: SuiteResults, table: Table) -> set[tuple[int, int]]:
    """Return the row and the column of the highest score in each column of `scores_table`, among reproducible rows."""
    scores = results.scores()
    trusted = scores[scores.reproducible]
    cells = set()
    for column, name in enumerate(table.header):
        if name == "score" or name in results.tasks:
            cells |= {(row, column) for row in trusted.index[trusted[name] == trusted[name].max()]}
    return cells
