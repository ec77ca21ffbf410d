"""The command that starts from GPS tracks."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from lizard_gym.cli.display import print_notes, print_table, progress_bar
from lizard_gym.cli.file_options import named_files, with_some_layout

_TAKE_MANY = "--tracks", "--finds"


def _words(metavar: str, help: str) -> Any:
    return Option(metavar=metavar, help=f"{help} Repeatable.")


@with_some_layout(
    "x_column", "y_column", "date_column", "detection_column", "date_order", "language", "decimal", "encoding"
)
def prepare(
    tracks: Annotated[
        list[Path], Option(metavar="PATH...", help="Files or folders: GPX, KML, tables, layers, SMART or EarthRanger.")
    ],
    finds: Annotated[
        list[Path], Option(metavar="FILE...", help="A table, GPX waypoints, a point layer, or the same files.")
    ],
    cell: Annotated[float, Option(metavar="METRES", help="The side of a cell.")],
    out: Annotated[Path, Option(metavar="DIR", help="For targets.csv, log.csv and report.html.")],
    boundary: Annotated[
        Path | None, Option(metavar="FILE", help="The park's outline. [default: round the tracks]")
    ] = None,
    layer: Annotated[list[str] | None, _words("NAME=FILE", "Shapes or a GeoTIFF, to become a feature.")] = None,
    classes: Annotated[list[str] | None, _words("NAME", "A raster layer that holds classes.")] = None,
    timezone: Annotated[
        str | None, Option(metavar="ZONE", help="Such as Africa/Nairobi or UTC+3. [default: the longitude's]")
    ] = None,
    crs: Annotated[list[str] | None, _words("[FILE=]CRS", "Of files that state none, such as EPSG:32736.")] = None,
    category: Annotated[list[str] | None, _words("WORD", "A category that is a find. By default all are.")] = None,
    transport: Annotated[
        list[str] | None, _words("WORD", "A transport that is patrolling. By default all are.")
    ] = None,
    device: Annotated[list[str] | None, _words("ID", "A device that belongs to a patrol. By default all do.")] = None,
    category_column: Annotated[str | None, Option(metavar="NAME", help="If it has no usual name.")] = None,
    transport_column: Annotated[str | None, Option(metavar="NAME", help="If it has no usual name.")] = None,
    max_speed: Annotated[float, Option(metavar="KMH", help="Faster steps are jumps or vehicles.")] = 10.0,
    max_gap: Annotated[
        float | None, Option(metavar="MINUTES", help="Longer pauses are gaps. [default: 3 intervals, within 10 to 90]")
    ] = None,
    max_step: Annotated[float, Option(metavar="KM", help="Longer steps are not joined.")] = 5.0,
    stand_radius: Annotated[float, Option(metavar="METRES", help="A team that stays within it is standing.")] = 50.0,
    find_radius: Annotated[float, Option(metavar="METRES", help="Lingering this near a find is not searching.")] = 75.0,
    find_distance: Annotated[
        float, Option(metavar="METRES", help="How far a find may lie from a patrolled cell.")
    ] = 1000.0,
    team_distance: Annotated[
        float, Option(metavar="METRES", help="Devices that keep this close are one team.")
    ] = 150.0,
    finds_offset: Annotated[list[str] | None, _words("[YEAR=]HOURS", "To add to the times of finds.")] = None,
    undated: Annotated[str | None, Option(metavar="DATE", help="The date of tracks that have none.")] = None,
    skip_unreadable: Annotated[
        bool, Option("--skip-unreadable", help="Go on without a file that cannot be read.")
    ] = False,
    layout: Any = None,
) -> None:
    """Make a table of cells and a log from GPS tracks, finds and map layers."""
    from lizard_gym import field

    rules = field.TrackRules(
        max_speed=max_speed,
        max_gap=max_gap,
        max_step=max_step,
        stand_radius=stand_radius,
        find_radius=find_radius,
        find_distance=find_distance,
        team_distance=team_distance,
        transport=tuple(transport or ()),
        category=tuple(category or ()),
        device=tuple(device or ()),
        transport_column=transport_column,
        category_column=category_column,
        finds_offset=_offsets(finds_offset or []),
        undated=undated,
        crs=dict(map(_file_and_system, crs or [])),
    )
    with progress_bar("percent") as progress:
        result = field.prepare(
            tracks,
            finds,
            cell=cell,
            out=out,
            boundary=boundary,
            layers=named_files(layer),
            classes=classes or (),
            timezone=timezone,
            rules=rules,
            layout=layout,
            skip_unreadable=skip_unreadable,
            progress=progress,
        )
    print_notes(result.notes)
    print_table(*result.table)
    print(f"\nWrote targets.csv, log.csv, ledger.csv and report.html in {out}")


def one_path_a_flag(arguments: list[str]) -> list[str]:
    """`--tracks a b`, as a shell makes it of `--tracks *.gpx`, becomes `--tracks a --tracks b`."""
    if arguments[:1] != ["prepare"]:
        return arguments
    spelt_out: list[str] = []
    flag = None
    for argument in arguments:
        if argument.startswith("--"):
            flag = argument.partition("=")[0]
        elif flag and flag in _TAKE_MANY and spelt_out[-1] != flag:
            spelt_out.append(flag)
        spelt_out.append(argument)
    return spelt_out


def _file_and_system(given: str) -> tuple[str, str]:
    file, _, system = given.partition("=")
    return (file, system) if system and not given.startswith("+") else ("", given)


def _offsets(given: list[str]) -> float | dict[int, float]:
    try:
        if len(given) == 1 and "=" not in given[0]:
            return float(given[0])
        return {int(year): float(hours) for year, hours in (pair.split("=") for pair in given)}
    except ValueError:
        raise ValueError(f"--finds-offset takes HOURS, or YEAR=HOURS such as 2014=-5, not {given}") from None


COMMANDS: list[Callable[..., None]] = [prepare]
