"""Shapefiles, GeoPackages, GeoJSON and KML, as shapes in longitude and latitude with their properties."""

import warnings
from collections.abc import Mapping
from functools import cache
from pathlib import PurePath
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
import pyogrio
import pyproj
import shapely

from lizard_gym._support.checks import Array
from lizard_gym.field.records.coordinates import is_off_the_globe
from lizard_gym.field.tables.geojson import features_in
from lizard_gym.field.tables.text import decode
from lizard_gym.field.tracks.reading.files import File, local_name, xml_root

# GDAL tells a format by its content, and some formats name other files. So it gets only what is what it claims to be.
_SIGNATURES = {".shp": b"\x00\x00\x27\x0a", ".gpkg": b"SQLite format 3"}

Systems = str | Mapping[str, str]


class Feature(NamedTuple):
    shape: shapely.Geometry | None
    properties: dict[str, Any]
    times: list[str] | None = None  # of each of a line's points


def read_features(file: File, systems: Systems) -> list[Feature]:
    if file.ending == ".kml":
        return _kml(file)
    if file.ending in _SIGNATURES:
        return _by_gdal(file, systems)
    features, crs = features_in(file.path, decode(file.path, file.path.read_bytes(), None))
    shapes = np.array(
        [shapely.geometry.shape(f["geometry"]) if _has_shape(f) else None for f in features], dtype=object
    )
    if crs or (np.abs(shapely.get_coordinates(shapes)) > 360).any():
        shapes = _shapes_in_degrees(shapes, crs or given_system(file, systems))
    properties = [dict(feature.get("properties") or {}) for feature in features]
    times = [
        (own.pop("coordinateProperties", None) or {}).get("times") or own.pop("coordTimes", None) for own in properties
    ]
    flat = [own and [t for part in own for t in (part if isinstance(part, list) else [part])] for own in times]
    return list(map(Feature, shapes, properties, flat))


def given_system(file: File, systems: Systems) -> str:
    """For a file that states none."""
    if isinstance(systems, str):
        return systems
    for name in file.name, *reversed(PurePath(file.name).parts), *map(str, PurePath(file.name).parents), "":
        if name in systems:
            return systems[name]
    raise ValueError(f"{file.name} does not say what its coordinates are; give --crs, such as --crs EPSG:32736")


@cache
def transformer(source: str, destination: str = "EPSG:4326") -> pyproj.Transformer:
    try:
        return pyproj.Transformer.from_crs(source, destination, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise ValueError(
            f"{source[:80]!r} is not a coordinate system that is known; give one such as EPSG:32736"
        ) from None


def transformed(points: Array, source: str, destination: str = "EPSG:4326") -> Array:
    return np.column_stack(transformer(source, destination).transform(points[:, 0], points[:, 1]))


def _shapes_in_degrees(shapes: Array, crs: str) -> Array:
    def move(points: Array) -> Array:
        return np.column_stack([transformed(points, crs), points[:, 2:]])

    moved = shapely.transform(shapes, move, include_z=None)
    if is_off_the_globe(shapely.get_coordinates(moved)).any():
        raise ValueError(f"its coordinates do not fit {crs[:60]}")
    return moved


def _has_shape(feature: dict[str, Any]) -> bool:
    geometry = feature.get("geometry") or {}
    is_a_dot = geometry.get("type") == "LineString" and len(geometry["coordinates"]) < 2
    return bool(geometry.get("coordinates") or geometry.get("geometries")) and not is_a_dot


def _by_gdal(file: File, systems: Systems) -> list[Feature]:
    with file.path.open("rb") as stream:
        if not stream.read(16).startswith(_SIGNATURES[file.ending]):
            raise ValueError(f"{file.name} is not a {file.ending} file")
    features: list[Feature] = []
    path = file.path.absolute()
    for name, kind in pyogrio.list_layers(path):
        if kind is not None:
            with warnings.catch_warnings(action="ignore"):
                about, _, geometries, columns = pyogrio.raw.read(path, layer=name, datetime_as_string=True)
            crs = about["crs"] if about["crs"] and "Undefined" not in about["crs"] else given_system(file, systems)
            shapes = _shapes_in_degrees(shapely.from_wkb(geometries, on_invalid="ignore"), crs)
            rows = zip(*(column.tolist() for column in columns), strict=True) if len(columns) else [()] * len(shapes)
            features += map(Feature, shapes, (dict(zip(about["fields"], row, strict=True)) for row in rows))
    return features


def _kml(file: File) -> list[Feature]:
    xml_root(file)
    features = []
    for mark in ElementTree.parse(file.path).iterfind(".//{*}Placemark"):
        when = mark.findtext("{*}TimeStamp/{*}when") or mark.findtext("{*}TimeSpan/{*}begin")
        properties = {"label": mark.findtext("{*}name") or ""} | ({"timestamp": when.strip()} if when else {})
        for data in [*mark.iterfind(".//{*}Data"), *mark.iterfind(".//{*}SimpleData")]:
            properties[data.get("name", "")] = (data.findtext("{*}value") or data.text or "").strip()
        for element in mark.iter():
            kind = local_name(element.tag)
            if kind == "Track":
                points = [(coord.text or "").split()[:2] or ["nan"] * 2 for coord in element.iterfind("{*}coord")]
                times = [moment.text or "" for moment in element.iterfind("{*}when")]
                if len(points) > 1:
                    features.append(Feature(shapely.LineString(np.array(points, dtype=float)), properties, times))
            elif kind in ("Point", "LineString", "Polygon"):
                features.append(Feature(_kml_shape(kind, element), properties))
    return features


def _kml_shape(kind: str, element: ElementTree.Element) -> shapely.Geometry | None:
    texts = ((ring.text or "").replace(", ", ",").split() for ring in element.iterfind(".//{*}coordinates"))
    rings = [np.array([corner.split(",")[:2] for corner in corners], dtype=float) for corners in texts if corners]
    if not rings or (kind != "Point" and len(rings[0]) < 2):
        return None
    if kind == "Polygon":
        return shapely.Polygon(rings[0], rings[1:])
    return shapely.Point(rings[0][0]) if kind == "Point" else shapely.LineString(rings[0])
