"""From what a park has to the two tables that `plan` needs."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from os import PathLike as OsPath
from pathlib import Path
from typing import TYPE_CHECKING

from lizard_gym._support.checks import positive
from lizard_gym._support.files import PathLike
from lizard_gym._support.report_page import Table
from lizard_gym._support.threads import one_thread
from lizard_gym.field.records.layout import Layout
from lizard_gym.field.tracks.settings import Sources, TrackRules

if TYPE_CHECKING:
    import pandas as pd

_SMALLEST_CELL = 10


@dataclass(frozen=True)
class Prepared:
    """What `prepare` returns.

    Attributes:
        targets: The table of cells that it wrote.
        log: The log that it wrote.
        ledger: What became of every km, hour and find, with its file and rows.
        table: The totals of that, as text.
        notes: What was read and assumed, with every warning.
    """

    targets: Path
    log: Path
    ledger: "pd.DataFrame"
    table: Table
    notes: list[str]


@one_thread()
def prepare(
    tracks: PathLike | Sequence[PathLike],
    finds: PathLike | Sequence[PathLike],
    *,
    cell: float,
    out: PathLike,
    boundary: PathLike | None = None,
    layers: Mapping[str, PathLike] | None = None,
    classes: Collection[str] = (),
    timezone: str | None = None,
    rules: TrackRules | None = None,
    layout: Layout | None = None,
    skip_unreadable: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Prepared:
    """Make a grid of cells and a log of effort from GPS tracks. This needs the extra `geo`.

    Args:
        tracks: Files or folders of tracks.
        finds: Files or folders of finds. They may be the same ones.
        cell: The side of a cell, in metres.
        out: The folder for `targets.csv`, `log.csv`, `ledger.csv` and `report.html`.
        boundary: The park's outline. Without one, the grid is drawn round the tracks.
        layers: Map layers by name. Shapes become distances, and a GeoTIFF its mean or its commonest class.
        classes: The names of the rasters that hold classes, where that does not show.
        timezone: Such as "Africa/Nairobi" or "UTC+3". By default the longitude's.
        rules: What counts as patrolling, and as a find.
        layout: How to read tables, where they do not say.
        skip_unreadable: Go on without a file that cannot be read, with a warning.
        progress: Called with the percent done and 100.
    """
    if missing := [name for name in ("shapely", "pyproj", "pyogrio", "rasterio") if not find_spec(name)]:
        raise ValueError(
            f'prepare needs {", ".join(missing)}, from the extra lizard-gym[geo]: pip install ".[geo]" in the checkout'
        )
    from lizard_gym.field.tracks.pipeline import run

    if positive("cell", cell) < _SMALLEST_CELL:
        raise ValueError(f"a cell's side is in metres, and must be at least {_SMALLEST_CELL}, not {cell:g}")
    folder, maps = Path(out), {name: Path(path) for name, path in (layers or {}).items()}
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file, and the output needs a folder")
    if boundary is not None and "boundary" in maps:
        raise ValueError("the boundary is a layer already; give the other layer another name")
    sources = Sources(
        tracks=_paths(tracks),
        finds=_paths(finds),
        boundary=None if boundary is None else Path(boundary),
        layers=maps,
        classes=(classes,) if isinstance(classes, str) else tuple(classes),
        cell=float(cell),
        timezone=timezone,
        skip_unreadable=skip_unreadable,
    )
    ledger, table, notes = run(sources, rules or TrackRules(), layout or Layout(), folder, progress)
    return Prepared(folder / "targets.csv", folder / "log.csv", ledger, table, notes)


def _paths(given: PathLike | Sequence[PathLike]) -> list[Path]:
    return [Path(path) for path in ([given] if isinstance(given, str | OsPath) else given)]
