"""Files of tracks, from points in metres of UTM zone 36."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pyogrio
import pyproj
import shapely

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


def kml(path, *placemarks):
    """Each placemark is a name, its seconds or None, and one point or the points of a line."""
    marks = []
    for name, second, points in placemarks:
        kind, corners = (
            "Point" if np.ndim(points) == 1 else "LineString",
            " ".join(f"{x},{y},0" for x, y in degrees(points)),
        )
        when = "" if second is None else f"<TimeStamp><when>{MORNING + second}Z</when></TimeStamp>"
        marks.append(
            f"<Placemark><name>{name}</name>{when}<{kind}><coordinates>{corners}</coordinates></{kind}></Placemark>"
        )
    Path(path).write_text(f"<kml><Document>{''.join(marks)}</Document></kml>")


def layer(path, shapes, name=None, crs="EPSG:32636", **fields):
    """In a shapefile or a GeoPackage. A shape may be WKB already."""
    wkb = np.array([shape if isinstance(shape, bytes) else shapely.to_wkb(shape) for shape in shapes], dtype=object)
    columns = [np.array(values, dtype=object) for values in fields.values()]
    kind = getattr(shapes[0], "geom_type", "MultiLineString")
    pyogrio.raw.write(path, wkb, columns, list(fields), layer=name, geometry_type=kind, crs=crs)


def zipped(name, pattern, folder=""):
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in Path().glob(pattern):
            archive.write(path, folder + path.name)


def source(heading, path, **options):
    """Lines of park.toml, for a file beside the park's folder."""
    title = f"[{heading}]" if "." in heading else f"[[{heading}]]"
    return "\n".join(
        [title, *(f"{key} = {json.dumps(value)}" for key, value in ({"path": f"../{path}"} | options).items())]
    )


def choices_in(stop):
    """The alternatives that a stop prints."""
    return str(stop.value).split("\n\n")[1:]


def square(side):
    return CORNER + np.array([[1, 1], [side - 1, 1], [side - 1, side - 1], [1, side - 1], [1, 1]])
