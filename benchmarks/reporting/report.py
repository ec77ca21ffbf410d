"""The report page and the files that a sweep leaves in its folder."""

from pathlib import Path

from lizard_gym._support.files import write_unless_edited
from lizard_gym._support.reports.figures import FigureSize
from lizard_gym._support.reports.page import Page
from lizard_gym.benchmarks.reporting import plots, tables
from lizard_gym.benchmarks.results import Results, list_settings


def write_report(results: Results, folder: Path, size: FigureSize | None = None) -> None:
    """Write report.html into `folder`, with its figures and tables as files beside it."""
    page = Page("Patrol agents compared", folder)
    page.heading("Results")
    page.text(*tables.notes(results), tables.reuse_line(results), *tables.failure_lines(results))
    page.tables(*tables.summary_tables(results))
    add_comparison(page, results, size)
    write_markdown_and_latex(results, folder)
    page.save(results.command, results.versions)


def write_markdown_and_latex(results: Results, folder: Path) -> None:
    """Write summary.md, summary.tex and wide.tex, unless the user has edited them."""
    write_unless_edited(folder / "summary.md", results.to_markdown(), "<!-- {} -->")
    write_unless_edited(folder / "summary.tex", results.to_latex(), "% {}")
    write_unless_edited(folder / "wide.tex", results.to_wide_latex(), "% {}")


def add_comparison(page: Page, results: Results, size: FigureSize | None = None) -> None:
    """Add learning curves, cumulative regret, paired differences and time per round to a page."""
    page.csv("summary.csv", results.summary())
    bands = "Bands are one standard error."
    poachers_react = [setting.poachers_react for setting in list_settings(results)]
    if any(poachers_react):
        page.heading("Harm")
        caption = f"Expected finds left in the ground, over the last ten rounds. Lower is better. {bands}"
        page.figure("harm", plots.harm_figure(results, size), caption)

    captions = []
    if not all(poachers_react):
        captions.append("Performance is over the last ten rounds.")
    if any(poachers_react):
        captions.append("Harm prevented is over all rounds so far, as in the table.")
    page.heading("Learning curves")
    page.figure("performance", plots.performance_figure(results, size), " ".join([*captions, bands]))
    page.heading("Cumulative regret")
    page.figure("regret", plots.regret_figure(results, size), f"Expected finds lost against the optimum. {bands}")
    add_differences(page, results, shared="park, history and random draws", worse_side="Right", size=size)
    page.heading("Time per round")
    page.tables(tables.timing_table(results))


def add_differences(page: Page, results: Results, shared: str, worse_side: str, size: FigureSize | None = None) -> None:
    """Write differences.csv, and add a section on paired differences if there are several agents.

    Args:
        page: The page to add to.
        results: The sweep or replay.
        shared: What all agents have in common within a trial, in words.
        worse_side: "Left" or "Right": the side of zero on which an agent is worse than the first.
        size: The size of the figure.
    """
    differences = results.differences()
    page.csv("differences.csv", differences)
    if len(results.agents) > 1:
        page.heading("Paired differences")
        page.text(f"In a trial all agents meet the same {shared}, so they are compared trial by trial.")
        caption = f"At the horizon, with 95% intervals. {worse_side} of 0 is worse than {results.agents[0]}."
        page.figure("differences", plots.differences_figure(results, differences, size), caption)
        page.tables(*tables.difference_tables(results, differences))
