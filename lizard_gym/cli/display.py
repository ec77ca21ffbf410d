"""Tables and progress in the terminal."""

import shlex
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import typer

from lizard_gym._support.remarks import WARNING


def command_line(context: typer.Context) -> str:
    return shlex.join(["lizard-gym", *(context.obj or [])])


def print_notes(notes: Sequence[str]) -> None:
    """Warnings have been shown already, as they arose."""
    print(*(note for note in notes if not note.startswith(WARNING)), sep="\n")


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]], labels: int = 1) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, name in enumerate(header):
        table.add_column(name, justify="left" if index < labels else "right")
    for row in rows:
        table.add_row(*row)
    print(f"\n{title}")
    # Wide enough that no name or figure is ever cut short.
    Console(width=1000, markup=False, highlight=False, emoji=False).print(table)


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal, and a line per quarter in a log."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    console = Console(stderr=True)
    if not console.is_terminal:
        yield _log_quarters()
        return
    columns: Any = "trials", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _log_quarters() -> Callable[[int, int], None]:
    last_shown = None

    def report(done: int, total: int) -> None:
        nonlocal last_shown
        quarter = 4 * done // total, total
        if quarter != last_shown:
            last_shown = quarter
            print(f"{done}/{total} trials done", file=sys.stderr)

    return report


def exit_on_failures(lines: Sequence[str]) -> None:
    for line in lines:
        print(f"error: {line}", file=sys.stderr)
    if lines:
        raise typer.Exit(1)
