"""The time and memory of `prepare`, on simulated tracks."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from lizard_gym._support.checks import Array
from lizard_gym.benchmarks.reporting.tables import Table
from lizard_gym.benchmarks.speed.timing import command_cost
from lizard_gym.simulation.tracks import patrol_day, recorded

_METRES_PER_DEGREE = 111_000
_POINT = '<trkpt lon="{:.6f}" lat="{:.6f}"><time>{}Z</time></trkpt>\n'


def write_gpx(path: Path, times: Array, degrees: Array) -> None:
    fixes = "".join(map(_POINT.format, *degrees.T.tolist(), times.astype(str).tolist()))
    path.write_text(f"<gpx><trk><trkseg>{fixes}</trkseg></trk></gpx>")


def _write_tracks(folder: Path, n_fixes: int, form: str) -> None:
    """Twenty days are walked, and then repeated at other places and dates: a GPX file for each, or one table."""
    rng, written, number = np.random.default_rng(0), 0, 0
    days = [recorded(rng, patrol_day(rng, np.zeros(2), lambda points: 0 * points[:, 0]), 5) for _ in range(20)]
    finds = ["time,longitude,latitude\n"]
    (folder / "gps").mkdir()
    while written < n_fixes:
        seconds, points = days[number % len(days)]
        x, y = (np.array([66.0, -10.0]) + (points + rng.uniform(0, 40_000, 2)) / _METRES_PER_DEGREE).T
        times = (np.datetime64("2020-01-01T03:00:00") + 86_400 * (number // 3) + seconds).astype(str)
        if form == "GPX":
            write_gpx(folder / f"gps/{number}.gpx", times, np.column_stack([x, y]))
        else:
            table = pd.DataFrame(
                {"time": times + "Z", "longitude": x.round(6), "latitude": y.round(6), "team": number % 3}
            )
            table.to_csv(folder / "gps/all.csv", mode="a", header=not written, index=False)
        finds.append(f"{times[400]}Z,{x[400]:.6f},{y[400]:.6f}\n")
        written, number = written + len(seconds), number + 1
    (folder / "finds.csv").write_text("".join(finds))


def tracks(n_fixes: int = 1_000_000) -> Table:
    rows = []
    for form, size in ("GPX", n_fixes // 10), ("GPX", n_fixes), ("GPX", 10 * n_fixes), ("CSV", n_fixes):
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            _write_tracks(folder, size, form)
            files = "--tracks", folder / "gps", "--finds", folder / "finds.csv", "--out", folder / "park"
            rows.append([f"{size:,} fixes as {form}", *command_cost("prepare", *files, "--cell", 1000)])
    return Table("prepare as a whole command, report included", ["job", "seconds", "MB"], rows)
