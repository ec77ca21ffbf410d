"""A plan as CSV, GeoJSON or GPX."""

import json
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from lizard_gym._support.files import PathLike, check_destinations, csv_text, write_atomically
from lizard_gym.field.advice import Overview, Plan, Route, Stop, clock
from lizard_gym.field.outputs.layers import Layer
from lizard_gym.field.records.targets import Targets

_ROUTE_COLUMNS = "day", "team", "order", "arrive", "leave"

Record = dict[str, Any]


def check_outputs(
    out: PathLike | None, page: PathLike | None, understood: PathLike | None, inputs: list[PathLike], targets: Targets
) -> None:
    check_destinations([(out, tuple(_WRITERS)), (page, (".html", ".htm")), (understood, (".csv",))], inputs)
    if out is not None and Path(out).suffix.lower() != ".csv" and not targets.in_degrees:
        raise ValueError(
            f"{out} needs longitude and latitude columns in {targets.file}, or --coordinates degrees; "
            "a .csv plan does not"
        )


def write_outputs(
    plan: Plan, overview: Overview, layers: list[Layer], out: PathLike | None, page: PathLike | None
) -> None:
    if out is not None:
        write_atomically(out, _WRITERS[Path(out).suffix.lower()](plan, overview.targets))
    if page is not None:
        from lizard_gym.field.outputs.map_page import map_page

        write_atomically(page, map_page(plan, overview, layers))


def _place_columns(targets: Targets) -> list[str]:
    axes = [] if targets.coordinates is None else ["longitude", "latitude"] if targets.in_degrees else ["x", "y"]
    return ["post"] * (targets.posts is not None) + axes


def _record(stop: Stop, targets: Targets) -> Record:
    index = targets.position(stop.target)
    place = [] if targets.posts is None else [targets.posts[index]]
    place += [] if targets.coordinates is None else targets.coordinates[index].tolist()
    fields = {name: round(v, 4) if name.startswith("chance") else v for name, v in stop._asdict().items()}
    return fields | dict(zip(_place_columns(targets), place, strict=True))


def _waypoint_records(route: Route, targets: Targets) -> list[Record]:
    records = []
    for order, (stop, arrive, leave) in enumerate(route.waypoints, start=1):
        when = route.day, route.team, order, round(arrive, 6), round(leave, 6)
        records.append(_record(stop, targets) | dict(zip(_ROUTE_COLUMNS, when, strict=True)))
    return records


def _records(plan: Plan, targets: Targets) -> list[Record]:
    if plan.routes:
        return [record for route in plan.routes for record in _waypoint_records(route, targets)]
    return [_record(stop, targets) for stop in plan.stops]


def _csv(plan: Plan, targets: Targets) -> str:
    header = [*Stop._fields, *_place_columns(targets), *(_ROUTE_COLUMNS if plan.routes else ())]
    return csv_text(header, [list(record.values()) for record in _records(plan, targets)], for_excel=True)


def _geojson(plan: Plan, targets: Targets) -> str:
    features = []
    for route in plan.routes:
        points = [[record["longitude"], record["latitude"]] for record in _waypoint_records(route, targets)]
        about = {"day": route.day, "team": route.team, "hours": round(route.hours, 4), "km": round(route.km, 3)}
        features.append({"type": "Feature", "geometry": _line(points), "properties": about})
    for record in _records(plan, targets):
        if record["effort"]:
            point = {"type": "Point", "coordinates": [record.pop("longitude"), record.pop("latitude")]}
            features.append({"type": "Feature", "geometry": point, "properties": record})
    return json.dumps({"type": "FeatureCollection", "features": features}, indent=1) + "\n"


def _line(points: list[list[float]]) -> dict[str, Any]:
    """Cut in two at the antimeridian, as the standard asks."""
    parts = [[points[0]]]
    for longitude, latitude in points[1:] or points:
        last_longitude, last_latitude = parts[-1][-1]
        if abs(longitude - last_longitude) > 180:
            edge = math.copysign(180, last_longitude)
            share = (edge - last_longitude) / (longitude + 2 * edge - last_longitude or 1)
            crossing = last_latitude + share * (latitude - last_latitude)
            parts[-1].append([edge, crossing])
            parts.append([[-edge, crossing]])
        parts[-1].append([longitude, latitude])
    return (
        {"type": "MultiLineString", "coordinates": parts}
        if len(parts) > 1
        else {"type": "LineString", "coordinates": parts[0]}
    )


def _gpx(plan: Plan, targets: Targets) -> bytes:
    root = ElementTree.Element("gpx", version="1.1", creator="lizard-gym", xmlns="http://www.topografix.com/GPX/1/1")
    for record in _records(plan, targets):
        if record["effort"]:
            _add_point(root, "wpt", record)
    for route in plan.routes:
        element = ElementTree.SubElement(root, "rte")
        ElementTree.SubElement(element, "name").text = f"Day {route.day} team {_printable(plan.teams[route.team - 1])}"
        ElementTree.SubElement(element, "desc").text = f"{route.km:.1f} km, {clock(route.hours)} hours"
        for record in _waypoint_records(route, targets):
            _add_point(element, "rtept", record)
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)


def _add_point(parent: ElementTree.Element, tag: str, record: Record) -> None:
    longitude = -180 if round(record["longitude"], 7) == 180 else record["longitude"]  # the schema stops short of 180
    point = ElementTree.SubElement(parent, tag, lat=f"{record['latitude']:.7f}", lon=f"{longitude:.7f}")
    details = (
        "effort {effort:g}; {reason}; chance {chance:.0%} ({chance_low:.0%} to {chance_high:.0%}); "
        "{past_finds} finds in {past_visits} visits"
    ).format_map(record)
    if "day" in record:
        details = f"day {record['day']} team {record['team']} at {clock(record['arrive'])}; {details}"
    # Handhelds differ in which of cmt and desc they show.
    for name, text in (("name", _printable(record["target"])), ("cmt", details), ("desc", details)):
        ElementTree.SubElement(point, name).text = text


def _printable(text: str) -> str:
    """XML cannot hold control characters."""
    return re.sub(r"[\x00-\x1f]", " ", text)


_WRITERS: dict[str, Callable[[Plan, Targets], str | bytes]] = {".csv": _csv, ".geojson": _geojson, ".gpx": _gpx}
