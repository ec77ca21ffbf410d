"""The options that say how to read a park's files, declared once for every command that reads them."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

Command = Callable[..., None]

_Column = Annotated[str | None, Option(metavar="NAME", help="If it has no usual name.")]


def _text(metavar: str, help: str) -> Any:
    return Annotated[str | None, Option(metavar=metavar, help=help)]


# Each is a field of `Layout`.
FILE_OPTIONS = {
    "id_column": _Column,
    "effort_column": _Column,
    "detection_column": _Column,
    "date_column": _Column,
    "x_column": _Column,
    "y_column": _Column,
    "ignore": Annotated[list[str] | None, Option(metavar="NAME", help="A column of TARGETS to leave out. Repeatable.")],
    "date_order": _text("dmy|mdy|ymd", "How to read a date such as 03/04/2025."),
    "decimal": _text("point|comma", "The decimal mark, for a number such as 1,234."),
    "encoding": _text("NAME", "Of text files that are not Unicode, such as cp1251."),
}
RULE_OPTIONS = {"post_column": _Column}


def with_layout(options: dict[str, Any]) -> Callable[[Command], Command]:
    """Give a command these options, and hand them to it together as its `layout`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            from lizard_gym.field import Layout

            given = {name: arguments.pop(name) for name in options}
            command(**arguments, layout=Layout(**{name: value for name, value in given.items() if value}))

        own = [p for p in inspect.signature(command).parameters.values() if p.name != "layout"]
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            for name, annotation in options.items()
        ]
        run.__signature__ = inspect.Signature(own + added)  # type: ignore[attr-defined]
        return run

    return decorate
