"""Tables as Markdown and LaTeX, for a paper."""

import math
import re
from collections.abc import Collection, Sequence

import pandas as pd

from lizard_gym._support.checks import check_choice
from lizard_gym._support.reports.maths import split_maths
from lizard_gym._support.reports.page import Table

# A cell is (row, column): an index into `Table.rows`, and one into that row, which counts the label columns too.
Cell = tuple[int, int]

_SETTING_COLUMNS = "park", "poachers", "targets", "budget", "history", "n_levels", "teams", "shift"
_MEASURES = "performance", "prevented", "regret", "harm"
_HIGHER_IS_BETTER = {"performance": True, "prevented": True, "share": True, "regret": False, "harm": False}
_MARKDOWN_SPECIALS = re.compile(r"[\\|*`<$[]")
_LATEX_ESCAPES = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "±": r"$\pm$",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "[": "{[}",
    "*": "{*}",
    **{char: "\\" + char for char in "&%$#_{}"},
}


def format_with_error(value: float, error: float, digits: int = 1, sign: str = "") -> str:
    """Return text such as "12.3 ± 0.4".

    Args:
        value: The estimate. NaN gives "undefined".
        error: Its standard error, which is left out if it is NaN.
        digits: The number of decimal places.
        sign: "+" to show the sign of a positive value too.
    """
    if math.isnan(value):
        return "undefined"
    rounded = round(value, digits) + 0.0  # Adding zero turns -0.0 into 0.0.
    text = f"{rounded:{sign}.{digits}f}"
    return text if math.isnan(error) else f"{text} ± {error:.{digits}f}"


def summary_table(summary: pd.DataFrame) -> Table:
    """Return the last round of `Results.summary()`, without the settings that are the same in every row."""
    final = summary[summary["round"] == summary["round"].max()]
    labels = [name for name in _SETTING_COLUMNS if name in final and final[name].nunique() > 1]
    labels.append("agent")
    if final.trials.nunique() > 1:
        labels.append("trials")
    measures = [name for name in _MEASURES if name in final and final[name].notna().any()]
    if set(final.get("poachers", [])) == {"steady"}:
        measures.remove("harm")
    rows = []
    for _, row in final.iterrows():
        label_cells = [_label_cell(row[name]) for name in labels]
        measure_cells = [_measure_cell(row[name], row[f"{name}_se"]) for name in measures]
        rows.append(label_cells + measure_cells)
    headings = measures
    if "counts" in final and final["counts"].any():
        headings = [f"{name} (counts)" for name in measures]
    return Table("", labels + headings, rows, len(labels))


def _label_cell(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _measure_cell(value: float, error: float) -> str:
    return "" if math.isnan(value) else format_with_error(value, error)


def wide_table(
    summary: pd.DataFrame, agents: Sequence[str], trials: int, reactive: Collection[str], measure: str | None = None
) -> tuple[Table, set[Cell]]:
    """Tabulate one measure at the horizon, with a row for each agent and a column for each setting.

    Args:
        summary: The result of `Results.summary()`, of a benchmark or a replay.
        agents: The agents' labels, in the order of the rows.
        trials: The number of trials asked for. A mean over fewer is not paired with the others, so it is never best.
        reactive: The labels of the poachers who react to patrols.
        measure: The column of `summary` to show. By default it is the one that ranks agents in each setting.

    Returns:
        The table, and the best cells of each column.
    """
    if measure is not None:
        check_choice("measure", measure, [name for name in _HIGHER_IS_BETTER if name in summary])
    varying = [name for name in _SETTING_COLUMNS if name in summary and summary[name].nunique() > 1]
    final = summary.drop_duplicates([*varying, "agent"], keep="last")
    settings = [rows for _, rows in final.groupby(varying, sort=False)] if varying else [final]

    rows = [[agent] for agent in agents]
    measures = []
    best = set()
    for column, setting in enumerate(settings, start=1):
        poachers_react = "poachers" in setting and setting.poachers.isin(list(reactive)).any()
        name = measure or _ranking_measure(setting, poachers_react)
        measures.append(name)
        texts, best_agents = _wide_column(setting, name, trials)
        if name == "regret" and poachers_react:
            # Each agent's regret is then against another optimum, so none is best.
            best_agents = set()
        for row, agent in enumerate(agents):
            rows[row].append(texts.get(agent, "failed"))
            if agent in best_agents:
                best.add((row, column))
    return Table("", _wide_header(settings, measures, varying), rows), best


def _ranking_measure(setting: pd.DataFrame, poachers_react: bool) -> str:
    if "share" in setting:
        return "share"
    return "harm" if poachers_react else "regret"


def _wide_column(setting: pd.DataFrame, measure: str, trials: int) -> tuple[dict[str, str], set[str]]:
    """Return the text of each agent's cell at one setting, and the agents that are best there."""
    scale = 100 if measure == "share" else 1
    texts = {}
    means = {}
    for _, row in setting.iterrows():
        mean = scale * row[measure]
        texts[row.agent] = format_with_error(mean, scale * row[f"{measure}_se"])
        if row.trials < trials:
            texts[row.agent] += f" ({row.trials} of {trials} trials)"
        elif not math.isnan(mean):
            means[row.agent] = round(mean, 1)

    if not means:
        return texts, set()
    best_mean = max(means.values()) if _HIGHER_IS_BETTER[measure] else min(means.values())
    return texts, {agent for agent, mean in means.items() if mean == best_mean}


def _wide_header(settings: list[pd.DataFrame], measures: list[str], varying: list[str]) -> list[str]:
    """Head each column by what varies between the settings and by its measure, on a line each."""
    header = ["agent"]
    for setting, measure in zip(settings, measures, strict=True):
        lines = []
        for name in varying:
            value = _label_cell(setting[name].iloc[0])
            lines.append(value if name in ("park", "poachers") else f"{name} {value}")
        if measure == "share":
            lines.append("share (%)")
        elif "counts" in setting and setting["counts"].any():
            lines.append(f"{measure} (counts)")
        else:
            lines.append(measure)
        header.append("\n".join(lines))
    return header


def markdown(table: Table, best: Collection[Cell] = ()) -> str:
    """Return the table as Markdown, with labels aligned left, figures right, and the cells `best` in bold."""
    alignments = ["---"] * table.labels + ["---:"] * (len(table.header) - table.labels)
    header = [_markdown_cell(cell).replace("\n", "<br>") for cell in table.header]
    body = [[_markdown_cell(cell) for cell in row] for row in table.rows]
    for row, column in best:
        body[row][column] = f"**{body[row][column]}**"
    return "\n".join("| " + " | ".join(row) + " |" for row in [header, alignments, *body])


def _markdown_cell(text: str) -> str:
    return _MARKDOWN_SPECIALS.sub(r"\\\g<0>", text)


def latex(table: Table, best: Collection[Cell] = ()) -> str:
    """Return the table as a LaTeX `tabular`, with labels aligned left, figures right, and the cells `best` in bold.

    Valid maths between dollar signs is kept, and all other text is escaped. A heading may have several lines.
    """
    alignments = "l" * table.labels + "r" * (len(table.header) - table.labels)
    header = [_latex_heading(cell, side) for cell, side in zip(table.header, alignments, strict=True)]
    body = [[_latex_cell(cell) for cell in row] for row in table.rows]
    for row, column in best:
        body[row][column] = r"\textbf{" + body[row][column] + "}"
    head = [r"\begin{tabular}{" + alignments + "}", r"\hline", _latex_row(header), r"\hline"]
    foot = [r"\hline", r"\end{tabular}"]
    return "\n".join([*head, *map(_latex_row, body), *foot])


def _latex_row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _latex_heading(text: str, side: str) -> str:
    lines = [_latex_cell(line) for line in text.split("\n")]
    if len(lines) == 1:
        return lines[0]
    return r"\begin{tabular}[b]{@{}" + side + "@{}}" + r" \\ ".join(lines) + r"\end{tabular}"


def _latex_cell(text: str) -> str:
    escaped = "".join(piece if is_maths else _escape_latex(piece) for piece, is_maths in split_maths(text))
    # A negative number takes a minus sign, where plain text would give a hyphen.
    return re.sub(r"^-(?=\d)", "$-$", escaped)


def _escape_latex(text: str) -> str:
    return "".join(_LATEX_ESCAPES.get(char, char) for char in text)
