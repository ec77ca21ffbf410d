"""Results as tables of text, for the terminal and the report alike."""

import math
from typing import NamedTuple

import pandas as pd

from lizard_gym.benchmarks.results import Results, Setting, checkpoints, settings_of

PERFORMANCE_NOTE = (
    "Performance is 0 for exploiting history and 100 for the optimum, over the ten rounds up to the one "
    "named. Regret is expected detections lost so far. ± is one standard error."
)
UNDEFINED_NOTE = "Performance is undefined where optimal equals exploit; regret still holds."


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    labels: int = 1  # how many of the first columns hold names rather than figures


def with_error(value: float, error: float, digits: int = 1, sign: str = "") -> str:
    if math.isnan(value):
        return "undefined"
    text = f"{round(value, digits) + 0.0:{sign}.{digits}f}"
    return text if math.isnan(error) else f"{text} ± {error:.{digits}f}"


def rows_at(frame: pd.DataFrame, setting: Setting) -> pd.DataFrame:
    return frame[(frame.park == setting.park) & (frame.targets == setting.targets) & (frame.budget == setting.budget)]


def summary_tables(results: Results) -> list[Table]:
    summary, tables = results.summary(), []
    for setting in settings_of(results):
        rows = []
        for agent, part in rows_at(summary, setting).groupby("agent", sort=False):
            last = part.iloc[-1]
            name = agent if last.trials == results.trials else f"{agent} ({last.trials} trials only)"
            scores = [with_error(row.performance, row.performance_se) for row in part.itertuples()]
            rows.append([name, *scores, with_error(last.regret, last.regret_se)])
        header = ["agent", *(f"performance {t}" for t in checkpoints(setting.horizon)), f"regret {setting.horizon}"]
        if rows:
            tables.append(Table(f"{setting.title}, {results.trials} trials", header, rows))
    return tables


def difference_tables(results: Results, differences: pd.DataFrame) -> list[Table]:
    tables = []
    for setting in settings_of(results):
        rows = [
            [
                row.agent,
                with_error(row.performance, row.performance_se, sign="+"),
                with_error(row.regret, row.regret_se, sign="+"),
                "" if math.isnan(row.regret_low) else f"{row.regret_low:+.1f} to {row.regret_high:+.1f}",
            ]
            for row in rows_at(differences, setting).itertuples()
        ]
        header = ["agent", f"performance {setting.horizon}", f"regret {setting.horizon}", "95% interval"]
        if rows:
            tables.append(Table(f"Paired differences from {results.agents[0]} ({setting.title})", header, rows))
    return tables


def timing_table(results: Results) -> Table:
    timing, rows = results.timing(), []
    for setting in settings_of(results):
        times = rows_at(timing, setting).set_index("agent").ms_per_round
        rows.append([setting.title, *(f"{times[a]:.3f}" if a in times else "" for a in results.agents)])
    header, *rows = [["", *results.agents], *rows]
    if len(rows) < len(results.agents):
        header, *rows = map(list, zip(header, *rows, strict=True))
    return Table("Milliseconds inside the agent per round, in the median trial", header, rows)


def notes(results: Results) -> list[str]:
    return [PERFORMANCE_NOTE] + [UNDEFINED_NOTE] * bool(results.summary().performance.isna().any())


def reuse_line(*sweeps: Results) -> str:
    reused = sum(results.reused for results in sweeps)
    total = sum(len(settings_of(results)) * len(results.agents) * results.trials for results in sweeps)
    return f"Reused {reused:,} of {total:,} trials" + ("; --fresh runs them again." if reused else ".")


def failure_lines(results: Results) -> list[str]:
    """Each agent's first failure, with a count of the rest."""
    lines = []
    for agent in results.agents:
        if own := [line for line in results.failures if line.startswith(f"agent {agent} failed in trial ")]:
            lines.append(own[0] + (f"; {len(own) - 1} more of its trials failed" if len(own) > 1 else ""))
    return lines


def markdown(table: Table) -> str:
    rule = ["---"] * table.labels + ["---:"] * (len(table.header) - table.labels)
    return "\n".join("| " + " | ".join(row) + " |" for row in [table.header, rule, *table.rows])
