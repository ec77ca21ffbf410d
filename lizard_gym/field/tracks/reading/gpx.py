"""GPX 1.0 and 1.1. Each segment is a track of its own. Routes are plans, and are not read."""

import math
from xml.etree import ElementTree

import numpy as np

from lizard_gym.field.tracks.reading.files import File, local_name
from lizard_gym.field.tracks.reading.moments import day_in_name, utc_seconds
from lizard_gym.field.tracks.records import Contents, Find, Track


def read_gpx(file: File) -> Contents:
    contents, fixes, numbered = Contents([], []), [], 0
    segments: list[Track] = []
    for _, element in ElementTree.iterparse(file.path):
        kind = local_name(element.tag)
        if kind == "trkpt":
            fixes.append((*_position(element), _time(element)))
            element.clear()
        elif kind == "trkseg" and fixes:
            table = np.array(fixes)
            segments.append(Track(file.name, numbered + 1 + np.arange(len(table)), table[:, :2], table[:, 2]))
            numbered, fixes = numbered + len(table), []
            element.clear()
        elif kind == "trk":
            for segment in segments:
                segment.day, segment.transport = day_in_name(_text(element, "name")), _text(element, "type")
            contents.tracks += segments
            segments = []
        elif kind == "wpt":
            label = " ".join(_text(element, tag) for tag in ("name", "cmt", "desc", "sym"))
            category = _text(element, "type") or _text(element, "sym")
            number, place = len(contents.finds) + 1, _position(element)
            contents.finds.append(Find(file.name, number, *place, _time(element), False, None, 1, category, label))
    return contents


def _position(point: ElementTree.Element) -> tuple[float, float]:
    try:
        return float(point.attrib["lon"]), float(point.attrib["lat"])
    except (KeyError, ValueError):
        return math.nan, math.nan


def _time(point: ElementTree.Element) -> float:
    for child in point:
        if child.tag.endswith("time"):
            return utc_seconds(child.text)
    return math.nan


def _text(element: ElementTree.Element, tag: str) -> str:
    return (element.findtext(f"{{*}}{tag}") or "").strip()
