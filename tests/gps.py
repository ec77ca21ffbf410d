"""Files of tracks, from points in metres of UTM zone 36."""

import json
from pathlib import Path

import numpy as np
import pyproj

CORNER = np.array([500_000, -200_000])
MORNING = np.datetime64("2025-03-14T06:00:00")
_TO_DEGREES = pyproj.Transformer.from_crs(32636, 4326, always_xy=True)


def degrees(points):
    return np.column_stack(_TO_DEGREES.transform(*np.reshape(points, (-1, 2)).T)).round(7).tolist()


def gpx(path, seconds, points, zeros=()):
    places = [(0, 0) if k in zeros else place for k, place in enumerate(degrees(points))]
    times = [""] * len(places) if seconds is None else [f"<time>{MORNING + second}Z</time>" for second in seconds]
    fixes = "".join(f'<trkpt lon="{x}" lat="{y}">{time}</trkpt>' for (x, y), time in zip(places, times, strict=True))
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(f"<gpx><trk><name>Ranger Secret</name><trkseg>{fixes}</trkseg></trk></gpx>")


def table(path, seconds, points, header="time,lon,lat", rest=""):
    rows = [f"{MORNING + second}Z,{x},{y}{rest}" for second, (x, y) in zip(seconds, degrees(points), strict=True)]
    Path(path).write_text("\n".join([header, *rows]))


def geojson(path, kind, coordinates, **properties):
    feature = {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": coordinates}}
    Path(path).write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))


def square(side):
    return CORNER + np.array([[1, 1], [side - 1, 1], [side - 1, side - 1], [1, side - 1], [1, 1]])
