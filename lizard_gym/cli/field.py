"""The commands that read a park's own records."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

if TYPE_CHECKING:
    from lizard_gym.field import Layout

TargetsFile = Annotated[
    Path, Argument(metavar="TARGETS", help="A row per target: CSV, TSV, xlsx or GeoJSON.")
]
Column = Annotated[str | None, Option(metavar="NAME", help="If it has no usual name.")]
Ignore = Annotated[
    list[str] | None, Option(metavar="NAME", help="A column of TARGETS to leave out. Repeatable.")
]
DateOrder = Annotated[
    str | None, Option(metavar="dmy|mdy|ymd", help="How to read a date such as 03/04/2025.")
]
Decimal = Annotated[
    str | None, Option(metavar="point|comma", help="The decimal mark, for a number such as 1,234.")
]
Encoding = Annotated[
    str | None, Option(metavar="NAME", help="Of text files that are not Unicode, such as cp1251.")
]


def _layout(context: typer.Context) -> "Layout":
    from lizard_gym.field import Layout

    given = {field.name: context.params.get(field.name) for field in dataclasses.fields(Layout)}
    return Layout(**{name: value for name, value in given.items() if value})


def fit(
    context: typer.Context,
    targets: TargetsFile,
    log: Annotated[Path, Argument(metavar="LOG", help="A row per visit: CSV, TSV or xlsx.")],
    out: Annotated[Path, Option(metavar="FILE", help="The park file to write.")] = Path("park.json"),
    max_effort: Annotated[
        float | None, Option(help="The effort of a full visit. [default: the log's largest]")
    ] = None,
    seed: Annotated[int, Option(metavar="S", help="Fixes the folds.")] = 0,
    id_column: Column = None,
    effort_column: Column = None,
    detection_column: Column = None,
    date_column: Column = None,
    x_column: Column = None,
    y_column: Column = None,
    ignore: Ignore = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Fit a simulated park to real records, for bench --park."""
    from lizard_gym import field

    result = field.fit(targets, log, out=out, max_effort=max_effort, seed=seed, layout=_layout(context))
    print(*result.notes, sep="\n")
    print(f"An effort of {result.max_effort:g} in the log is a full visit (1) in the park.")
    print(
        f"Held-out log loss: {result.log_loss:.4f}, against {result.effort_only_log_loss:.4f} for effort alone "
        "(5 folds, grouped by target)"
    )
    print(f"Wrote {out}")


COMMANDS: list[Callable[..., None]] = [fit]
