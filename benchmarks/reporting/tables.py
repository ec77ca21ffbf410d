"""Results as tables of text, for the terminal and the report alike."""

import math

import pandas as pd

from lizard_gym._support.report_page import Table
from lizard_gym.benchmarks.results import STEADY, Results, Setting, checkpoints, settings_of

PERFORMANCE_NOTE = (
    "Performance is 0 for exploiting history and 100 for the optimum, over the ten rounds up to the one "
    "named. Regret is expected finds lost so far. ± is one standard error."
)
HARM_NOTE = "Harm is expected finds left in the ground. Where poachers react, good patrols find less: judge by harm."
UNDEFINED_NOTE = "Performance is undefined where optimal equals exploit; regret still holds."


def with_error(value: float, error: float, digits: int = 1, sign: str = "") -> str:
    if math.isnan(value):
        return "undefined"
    text = f"{round(value, digits) + 0.0:{sign}.{digits}f}"
    return text if math.isnan(error) else f"{text} ± {error:.{digits}f}"


def rows_at(frame: pd.DataFrame, setting: Setting) -> pd.DataFrame:
    same = (frame.park == setting.park) & (frame.targets == setting.targets) & (frame.budget == setting.budget)
    return frame[same & (frame.get("poachers", setting.poachers) == setting.poachers)]


def score_of(setting: Setting) -> str:
    return "harm" if setting.poachers_react else "regret"


def summary_tables(results: Results) -> list[Table]:
    """Where poachers react, the agents are ranked by harm."""
    summary, tables = results.summary(), []
    for setting in settings_of(results):
        parts = list(rows_at(summary, setting).groupby("agent", sort=False))
        scores = ["regret"] if setting.poachers == STEADY else ["regret", "harm"]
        rounds = list(checkpoints(setting.horizon))
        if setting.poachers_react:
            parts, scores, rounds = sorted(parts, key=lambda item: item[1].harm.iloc[-1]), scores[::-1], []
        rows = []
        for agent, part in parts:
            last = part.iloc[-1]
            name = agent if last.trials == results.trials else f"{agent} ({last.trials} trials only)"
            cells = [with_error(row.performance, row.performance_se) for row in part.itertuples() if rounds]
            rows.append([name, *cells, *(with_error(last[score], last[f"{score}_se"]) for score in scores)])
        header = ["agent", *(f"performance {t}" for t in rounds), *(f"{score} {setting.horizon}" for score in scores)]
        if rows:
            tables.append(Table(f"{setting.title}, {results.trials} trials", header, rows))
    return tables


def difference_tables(results: Results, differences: pd.DataFrame) -> list[Table]:
    tables = []
    for setting in settings_of(results):
        score, rows = score_of(setting), []
        measures = [score] if setting.poachers_react else ["performance", score]
        for _, row in rows_at(differences, setting).iterrows():
            low, high = row[f"{score}_low"], row[f"{score}_high"]
            cells = [with_error(row[measure], row[f"{measure}_se"], sign="+") for measure in measures]
            rows.append([row.agent, *cells, "" if math.isnan(low) else f"{low:+.1f} to {high:+.1f}"])
        header = ["agent", *(f"{measure} {setting.horizon}" for measure in measures), "95% interval"]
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
    has_harm = any(setting.poachers != STEADY for setting in settings_of(results))
    return (
        [PERFORMANCE_NOTE]
        + [HARM_NOTE] * has_harm
        + [UNDEFINED_NOTE] * bool(results.summary().performance.isna().any())
    )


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
