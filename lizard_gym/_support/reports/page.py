"""A self-contained HTML page of text, tables and figures."""

import base64
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from lizard_gym._support.files import csv_text, write_atomically
from lizard_gym._support.reports.templates import render

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Table(NamedTuple):
    """A table of formatted text, whose first `labels` columns hold names and the rest numbers."""

    title: str
    header: list[str]
    rows: list[list[str]]
    labels: int = 1


class Page:
    """A report that is built from top to bottom, one block at a time.

    Attributes:
        title: The page's title.
        folder: Where the page, its figures and its CSV files are saved.
        blocks: The kind and the content of each block, in order.
        headlines: The tables that are also printed in the terminal.
    """

    def __init__(self, title: str, folder: Path) -> None:
        self.title = title
        self.folder = folder
        self.blocks: list[tuple[str, Any]] = []
        self.headlines: list[Table] = []

    def heading(self, text: str) -> None:
        """Start a new section."""
        self.blocks.append(("heading", text))

    def text(self, *paragraphs: str) -> None:
        """Add paragraphs of plain text, which is escaped."""
        self.blocks += [("text", paragraph) for paragraph in paragraphs]

    def warnings(self, messages: list[str]) -> None:
        """Add a highlighted paragraph for each message."""
        self.blocks += [("warning", message) for message in messages]

    def tables(self, *tables: Table) -> None:
        """Add tables that appear only on the page."""
        self.blocks += [("table", table) for table in tables]

    def headline(self, *tables: Table) -> None:
        """Add tables that are also printed in the terminal."""
        self.tables(*tables)
        self.headlines += tables

    def figure(self, name: str | None, figure: "Figure", caption: str) -> None:
        """Add a figure. If it has a name, also save it in the folder as NAME.pdf and NAME.png."""
        from lizard_gym._support.reports.figures import render_figure

        files = render_figure(figure, ["pdf", "png"] if name else ["png"])
        if name:
            for file_format, content in files.items():
                write_atomically(self.folder / f"{name}.{file_format}", content)
        block = {"png": base64.b64encode(files["png"]).decode(), "caption": caption, "inches": figure.get_figwidth()}
        self.blocks.append(("figure", block))

    def csv(self, name: str, frame: "pd.DataFrame") -> None:
        """Save a data frame in the folder under this file name, without its index."""
        write_atomically(self.folder / name, csv_text(list(frame.columns), frame.itertuples(index=False)))

    def html(self, command: str = "", versions: Sequence[dict[str, str]] = ()) -> str:
        """Return the page, with the command that made it at the top and each set of package versions at the foot."""
        template = Path(__file__).with_name("page.html")
        return render(template, title=self.title, blocks=self.blocks, command=command, versions=versions)

    def save(self, command: str, versions: list[dict[str, str]]) -> None:
        """Write the result of `html` to report.html in the folder."""
        write_atomically(self.folder / "report.html", self.html(command, versions))
