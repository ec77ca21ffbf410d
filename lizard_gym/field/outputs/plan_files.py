"""A plan as CSV, GeoJSON or GPX."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from lizard_gym._support.files import PathLike, check_destinations, csv_text, write_atomically
from lizard_gym.field.advice import Overview, Plan, Stop
from lizard_gym.field.records.targets import Targets


def check_outputs(
    out: PathLike | None, page: PathLike | None, understood: PathLike | None, inputs: list[PathLike], targets: Targets
) -> None:
    check_destinations([(out, tuple(_WRITERS)), (page, (".html", ".htm")), (understood, (".csv",))], inputs)
    if out is not None and Path(out).suffix.lower() != ".csv" and not targets.in_degrees:
        raise ValueError(f"{out} needs longitude and latitude columns in {targets.file}; a .csv plan does not")


def write_outputs(plan: Plan, overview: Overview, out: PathLike | None, page: PathLike | None) -> None:
    if out is not None:
        write_atomically(out, _WRITERS[Path(out).suffix.lower()](plan, overview.targets))
    if page is not None:
        from lizard_gym.field.outputs.map_page import map_page

        write_atomically(page, map_page(plan, overview))


def _place_columns(targets: Targets) -> list[str]:
    axes = [] if targets.coordinates is None else ["longitude", "latitude"] if targets.in_degrees else ["x", "y"]
    return ["post"] * (targets.posts is not None) + axes


def _records(plan: Plan, targets: Targets) -> list[dict[str, Any]]:
    records = []
    for stop in plan.stops:
        index = targets.position(stop.target)
        place = [] if targets.posts is None else [targets.posts[index]]
        place += [] if targets.coordinates is None else targets.coordinates[index].tolist()
        fields = {name: round(v, 4) if name.startswith("chance") else v for name, v in stop._asdict().items()}
        records.append(fields | dict(zip(_place_columns(targets), place, strict=True)))
    return records


def _csv(plan: Plan, targets: Targets) -> str:
    header = [*Stop._fields, *_place_columns(targets)]
    return csv_text(header, [list(record.values()) for record in _records(plan, targets)], for_excel=True)


def _geojson(plan: Plan, targets: Targets) -> str:
    features = []
    for record in _records(plan, targets):
        point = {"type": "Point", "coordinates": [record.pop("longitude"), record.pop("latitude")]}
        features.append({"type": "Feature", "geometry": point, "properties": record})
    return json.dumps({"type": "FeatureCollection", "features": features}, indent=1) + "\n"


def _gpx(plan: Plan, targets: Targets) -> bytes:
    root = ElementTree.Element("gpx", version="1.1", creator="lizard-gym", xmlns="http://www.topografix.com/GPX/1/1")
    for stop, record in zip(plan.stops, _records(plan, targets), strict=True):
        point = ElementTree.SubElement(root, "wpt", lat=f"{record['latitude']:.7f}", lon=f"{record['longitude']:.7f}")
        details = (
            f"effort {stop.effort:g}; {stop.reason}; chance {stop.chance:.0%} ({stop.chance_low:.0%} to "
            f"{stop.chance_high:.0%}); {stop.past_finds} finds in {stop.past_visits} visits"
        )
        # Handhelds differ in which of cmt and desc they show. XML cannot hold control characters.
        for tag, text in (("name", re.sub(r"[\x00-\x1f]", " ", stop.target)), ("cmt", details), ("desc", details)):
            ElementTree.SubElement(point, tag).text = text
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)


_WRITERS: dict[str, Callable[[Plan, Targets], str | bytes]] = {".csv": _csv, ".geojson": _geojson, ".gpx": _gpx}
