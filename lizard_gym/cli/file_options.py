"""The options that say how to read a park's files, declared once for every command that reads them."""

import functools
import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Option

Command = Callable[..., None]


def _one(metavar: str, help: str) -> Any:
    return Annotated[str | None, Option(metavar=metavar, help=help)]


def _many(metavar: str, help: str) -> Any:
    return Annotated[list[str] | None, Option(metavar=metavar, help=f"{help} Repeatable.")]


# Each is a field of `Layout`.
_OPTIONS = {
    "id_column": _one("NAME", "The column that names a target, in both files."),
    "effort_column": _one("NAME", "The log's effort."),
    "detection_column": _one("NAME", "The column of finds."),
    "date_column": _one("NAME", "The column of dates."),
    "patrol_column": _one("NAME", "What tells the log's patrols apart."),
    "start_time_column": _one("NAME", "When a visit began."),
    "end_time_column": _one("NAME", "When a visit ended."),
    "x_column": _one("NAME", "Longitude or easting."),
    "y_column": _one("NAME", "Latitude or northing."),
    "post_column": _one("NAME", "The post that a target belongs to."),
    "post_budget_column": _one("NAME", "The most effort for that post."),
    "closed_column": _one("NAME", "Whether rangers must stay out of a target."),
    "minimum_column": _one("NAME", "The effort that a target must get."),
    "elevation_column": _one("NAME", "The targets' height in metres, for routes."),
    "priority_column": _one("NAME", "How much a find at a target weighs."),
    "ignore": _many("NAME", "A column of TARGETS to leave out."),
    "log_ignore": _many("NAME", "A column of LOG to leave out."),
    "targets_sheet": _many("NAME", "A sheet that holds targets."),
    "log_sheet": _many("NAME", "A sheet that holds the log."),
    "coordinates": _one("degrees|metres|km", "What x and y are."),
    "effort_unit": _one("UNIT", "Of the log's effort: hours, minutes, km, days or day-fractions."),
    "repeats": _one("HOW", "Several rows for one target and day: add, once, share or separate."),
    "hidden": _one("read|skip", "Hidden rows and sheets."),
    "totals": _one("read|skip", "Rows that look like sums."),
    "yes": _many("WORD", "Another word for yes."),
    "no": _many("WORD", "Another word for no."),
    "missing": _many("NUMBER|none", "What stands for no measurement."),
    "language": _one("CODE", "Of month names, such as sw or de."),
    "date_order": _one("dmy|mdy|ymd", "How to read a date such as 03/04/2025."),
    "decimal": _one("point|comma", "The decimal mark, for a number such as 1,234."),
    "encoding": _one("NAME", "Of text files that are not Unicode, such as cp1251."),
}


def with_some_layout(*names: str) -> Callable[[Command], Command]:
    return functools.partial(with_layout, names=names)


def with_layout(command: Command, names: Sequence[str] = tuple(_OPTIONS)) -> Command:
    """Give a command the file options, and hand them to it together as its `layout`."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        from lizard_gym.field import Layout

        given = {name: arguments.pop(name) for name in names}
        command(**arguments, layout=Layout(**{name: value for name, value in given.items() if value}))

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "layout"]
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=_OPTIONS[name])
        for name in names
    ]
    run.__signature__ = inspect.Signature(own + added)  # type: ignore[attr-defined]
    return run


def named_files(pairs: list[str] | None) -> dict[str, str]:
    """From NAME=FILE. A file alone is named after itself."""
    files: dict[str, str] = {}
    for pair in pairs or []:
        name, _, file = pair.partition("=") if "=" in pair and not Path(pair).exists() else (Path(pair).stem, "", pair)
        if not name.strip() or not file or files.setdefault(name.strip(), file) != file:
            raise ValueError(f"--layer takes NAME=FILE, with each name once, and not {pair!r}")
    return files
