"""The fonts, sizes and labels that all figures share."""

import io
import math
import re
from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure, SubFigure
from matplotlib.text import Text

from lizard_gym._support.reports.maths import FORMULA, split_maths
from lizard_gym._support.warnings import warn

# The width of a figure depends on its number of columns.
_INCHES_BY_COLUMNS = {1: 7.5, 2: 10.5}
_MAX_INCHES = 14

# These are in inches. A figure that is narrower than any default is meant for print, and takes a caption's type size.
_SIZE_LIMITS = (2, 40)
_PRINT_WIDTH = 7.5
_MIN_PANEL_WIDTH = 2.5
_MIN_PANEL_HEIGHT = 0.8

_MIN_DPI = 130
_MIN_PIXELS = 975
_LINE_SPACING = 1.25

# These hold only while a figure is saved. Type 42 is TrueType, as many publishers refuse Matplotlib's default, Type 3.
_SAVING: dict[Any, Any] = {
    "pdf.fonttype": 42,
    "savefig.bbox": "standard",
    "text.usetex": False,
    "text.parse_math": True,
}

# A line may break between any two of these: formulas, escaped dollar signs and single characters.
_UNBREAKABLE = re.compile(rf"{FORMULA.pattern}|\\\$|.")


class FigureSize(NamedTuple):
    """The size of a whole figure, in inches. Without a height, it is as high as its panels and its legend need."""

    width: float
    height: float | None = None


def check_figure_size(value: Any) -> FigureSize | None:
    """Return None as it is, and a width or a pair (width, height) as a size. Raise a `ValueError` otherwise."""
    if value is None:
        return None
    least, most = _SIZE_LIMITS
    lengths = value if isinstance(value, tuple | list) else [value]
    are_numbers = len(lengths) in (1, 2) and all(isinstance(length, Real) for length in lengths)
    if not are_numbers or not least <= lengths[0] <= most or not 0 < lengths[-1] <= most:
        raise ValueError(
            f"the figure size must be a width of {least} to {most} inches, "
            f"or a width and a height of up to {most}, not {value!r}"
        )
    return FigureSize(*map(float, lengths))


def label_text(label: str) -> str:
    """Return a label for Matplotlib to draw, in which valid `$...$` is maths and all else is plain text."""
    return "".join(piece if is_maths else piece.replace("$", r"\$") for piece, is_maths in split_maths(label))


def font_size(figure: Figure | SubFigure) -> float:
    """Return the size of a figure's text, in points."""
    return 8 if figure.bbox.width / figure.dpi < _PRINT_WIDTH else 10


def text_width(figure: Figure, text: str) -> float:
    """Return the width in inches of text that is ready to draw, such as the result of `label_text`."""
    artist = Text(text=text, fontsize=font_size(figure), usetex=False, parse_math=True)
    artist.set_figure(figure)
    return artist.get_window_extent().width / figure.dpi


def wrap_text(figure: Figure, text: str, inches: float) -> str:
    """Break text that is ready to draw into lines of at most this width: between phrases if it can, never in maths."""
    lines = []
    for paragraph in text.split("\n"):
        rest = _UNBREAKABLE.findall(paragraph)
        while len(rest) > 1 and text_width(figure, "".join(rest)) > inches:
            end = _line_end(figure, rest, inches)
            lines.append("".join(rest[:end]).strip())
            rest = rest[end:]
        lines.append("".join(rest).strip())
    return "\n".join(lines)


def _line_end(figure: Figure, pieces: list[str], inches: float) -> int:
    """Return how many of the pieces go on the first line."""
    everywhere = range(1, len(pieces))
    after_spaces = [end for end in everywhere if pieces[end - 1] == " "]
    between_phrases = [end for end in after_spaces if pieces[end - 2] in ",:" or pieces[end] == "("]
    before_brackets = [end for end in between_phrases if pieces[end] == "("]
    after_punctuation = [end for end in everywhere if pieces[end - 1] in "(,/:=_"]
    for ends in before_brackets, between_phrases, after_spaces, after_punctuation, everywhere:
        best = 0
        for end in ends:
            if text_width(figure, "".join(pieces[:end]).strip()) > inches:
                break
            best = end
        if best:
            return best
    return 1


class _PanelFigure(Figure):
    """A grid of panels that makes room for its text before it is saved."""

    panels: list[Axes]
    n_rows: int
    n_columns: int
    requested_height: float | None
    min_panel_height: float

    def fit(self) -> None:
        """Wrap titles and axis labels to their panels, and grow if they and the legend leave the panels too low."""
        height = self.requested_height or self.get_figheight()
        margins = self._wrap_titles_and_measure_margins()
        needed = margins + self.n_rows * self.min_panel_height
        if self.requested_height and needed > height:
            warn(f"a figure's panels and labels do not fit a height of {height:g} inches, so it is {needed:.1f} high")
        height = max(height, needed)
        self.set_figheight(height)
        panel_height = (height - margins) / self.n_rows
        for axis in self.panels:
            axis.yaxis.label.set_text(wrap_text(self, axis.get_ylabel(), panel_height + _line_height(self)))

    def _wrap_titles_and_measure_margins(self) -> float:
        """Return the inches of height that all but the panels take. The figure is left higher than it needs to be."""
        legend_height = sum(legend.get_window_extent().height for legend in self.legends) / self.dpi
        self.set_figheight(self.get_figheight() + legend_height + self.n_rows * self.min_panel_height)
        self.get_layout_engine().execute(self)  # type: ignore[union-attr]
        panel_height = self.panels[0].get_position(original=True).height * self.get_figheight()

        new_lines = 0
        for axis in self.panels:
            # The label of the y axis may yet take a second line from this width.
            width = axis.get_position(original=True).width * self.get_figwidth() - _line_height(self)
            before = axis.get_title("left") + axis.get_xlabel()
            axis.set_title(wrap_text(self, axis.get_title("left"), width), fontsize=font_size(self), loc="left")
            axis.xaxis.label.set_text(wrap_text(self, axis.get_xlabel(), width))
            after = axis.get_title("left") + axis.get_xlabel()
            new_lines = max(new_lines, after.count("\n") - before.count("\n"))
        return self.get_figheight() - self.n_rows * (panel_height - new_lines * _line_height(self))


def _line_height(figure: Figure) -> float:
    return _LINE_SPACING * font_size(figure) / 72


def make_panels(
    titles: Sequence[str], columns: int | None = None, height: float = 3.4, size: FigureSize | None = None
) -> tuple[Figure, list[Axes]]:
    """Create a figure with a grid of panels.

    Args:
        titles: The title of each panel, row by row. It may hold maths.
        columns: The number of columns. By default up to four panels take two columns, and more take four.
        height: The height of a row, in inches.
        size: The size of the figure, which may leave room only for fewer columns and lower rows. By default the width
            follows from the number of columns.

    Returns:
        The figure, and the axes of each panel.
    """
    if not columns:
        columns = min(len(titles), 2) if len(titles) <= 4 else 4
    if size is None:
        size = FigureSize(_INCHES_BY_COLUMNS.get(columns, _MAX_INCHES))
        legend_height = 0.9
    else:
        columns = max(1, min(columns, int(size.width / _MIN_PANEL_WIDTH)))
        height = min(height, 0.7 * size.width / columns)
        legend_height = 0.4
    rows = math.ceil(len(titles) / columns)

    figure = _PanelFigure(figsize=(size.width, height * rows + legend_height), layout="constrained")
    FigureCanvasAgg(figure)
    figure.panels = [figure.add_subplot(rows, columns, k + 1) for k in range(len(titles))]
    figure.n_rows = rows
    figure.n_columns = columns
    figure.requested_height = size.height
    figure.min_panel_height = _MIN_PANEL_HEIGHT if size.height else 0.7 * height

    points = font_size(figure)
    for axis, title in zip(figure.panels, titles, strict=True):
        axis.set_title(label_text(title), fontsize=points, loc="left")
        axis.xaxis.label.set_fontsize(points)
        axis.yaxis.label.set_fontsize(points)
        axis.tick_params(labelsize=points)
        axis.spines[["top", "right"]].set_visible(False)
        axis.grid(color="#e6e6e6", linewidth=0.7)
        axis.set_axisbelow(True)
    return figure, list(figure.panels)


def label_rows(axis: Axes, labels: Sequence[str]) -> None:
    """Name the rows y = 0, 1, ... of a panel of `make_panels` from the top down, and make room for every name."""
    figure = axis.figure
    assert isinstance(figure, _PanelFigure)
    inches = 0.45 * figure.get_figwidth() / figure.n_columns
    texts = [wrap_text(figure, label_text(label), inches) for label in labels]
    axis.set_yticks(range(len(texts)), texts)
    axis.set_ylim(max(len(texts), 1) - 0.5, -0.5)
    lines_per_row = 1.2 + max((text.count("\n") for text in texts), default=0)
    figure.min_panel_height = max(figure.min_panel_height, len(texts) * lines_per_row * _line_height(figure))


def render_figure(figure: Figure, file_formats: Sequence[str]) -> dict[str, bytes]:
    """Return a figure's file in each of these formats, such as "png" and "pdf"."""
    dpi = max(_MIN_DPI, _MIN_PIXELS / figure.get_figwidth())
    files = {}
    with matplotlib.rc_context(_SAVING):
        # Labels are escaped for Matplotlib's own maths, whatever the user's settings were when they were made.
        for text in figure.findobj(Text):
            text.set(usetex=False, parse_math=True)
        if isinstance(figure, _PanelFigure):
            figure.fit()
        for file_format in file_formats:
            buffer = io.BytesIO()
            figure.savefig(buffer, format=file_format, dpi=dpi)
            files[file_format] = buffer.getvalue()
    return files
