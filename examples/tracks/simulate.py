"""Write this folder's tracks, finds and map layers. All are made up, and the park lies out at sea."""

import json
from pathlib import Path

import numpy as np
import pyproj

from lizard_gym._support.checks import Array
from lizard_gym.simulation.tracks import patrol_day, recorded

FOLDER = Path(__file__).parent
CORNER = np.array([400_000, -1_100_000])  # in UTM zone 42
BOUNDARY = [(0.3, 1), (4, 0.2), (9.6, 0.8), (9.8, 6), (7, 9.7), (1, 9), (0.3, 1)]  # km from the corner
RIVER = [(0, 7.5), (3, 6.4), (5, 6.6), (7, 4), (10, 3.2)]
ROAD = [(0.5, 1.6), (3.5, 2.2), (6, 2), (7.8, 2.6), (7.9, 3.76), (8.2, 5)]
BRIDGE = (7.9, 3.76)
POSTS = [(3.5, 3.5), (6.5, 6.5), (6.5, 3.5), (3.5, 6.5)]
N_PATROLS, SECONDS_BETWEEN_FIXES = 16, 120

_TO_DEGREES = pyproj.Transformer.from_crs(32642, 4326, always_xy=True)


def degrees(metres: Array) -> list[list[float]]:
    return np.column_stack(_TO_DEGREES.transform(*metres.T)).round(5).tolist()


def snares_per_km(points: Array) -> Array:
    x, y = (points - CORNER).T / 1000
    return 0.03 + 0.6 * np.exp(-np.abs(y - np.interp(x, *np.transpose(RIVER))))


def main() -> None:
    rng, finds = np.random.default_rng(0), ["time,longitude,latitude,type"]
    (FOLDER / "gps").mkdir(exist_ok=True)
    for number in range(N_PATROLS):
        day = patrol_day(rng, CORNER + 1000 * np.array(POSTS[number % len(POSTS)]), snares_per_km)
        morning = np.datetime64("2025-03-03T02:00:00") + np.timedelta64(2 * number, "D")
        seconds, points = recorded(rng, day, SECONDS_BETWEEN_FIXES, jumps=1)
        fixes = [
            f'<trkpt lat="{y}" lon="{x}"><time>{morning + second}Z</time></trkpt>'
            for second, (x, y) in zip(seconds, degrees(points), strict=True)
        ]
        head = '<gpx version="1.1" creator="simulated" xmlns="http://www.topografix.com/GPX/1/1"><trk><trkseg>'
        (FOLDER / f"gps/patrol-{number + 1:02}.gpx").write_text("\n".join([head, *fixes, "</trkseg></trk></gpx>\n"]))
        for second, (x, y) in zip(day.finds, degrees(day.path[day.finds]), strict=True):
            finds.append(f"{morning + second}Z,{x},{y},snare")
    (FOLDER / "snares.csv").write_text("\n".join(finds) + "\n")
    boundary, river, road, (bridge,) = (
        degrees(CORNER + 1000 * np.array(km)) for km in (BOUNDARY, RIVER, ROAD, [BRIDGE])
    )
    lines = ("river", "LineString", river), ("road", "LineString", road)
    for name, kind, corners in ("boundary", "Polygon", [boundary]), *lines, ("bridge", "Point", bridge):
        feature = {"type": "Feature", "properties": {}, "geometry": {"type": kind, "coordinates": corners}}
        (FOLDER / f"{name}.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}) + "\n")


if __name__ == "__main__":
    main()
