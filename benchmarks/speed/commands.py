"""The time and memory of whole commands, on made-up records."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from lizard_gym._support.checks import Array
from lizard_gym.benchmarks.reporting.tables import Table
from lizard_gym.benchmarks.speed.timing import command_cost
from lizard_gym.families import FAMILIES

_DAY = "--budget 100 --max-effort 8 --step 0.5".split()  # noqa: SIM905
_POSTS = "--budget 601.5 --max-effort 8 --step 0.25 --post-budget 9.75 --max-targets 173".split()  # noqa: SIM905
_KM_PER_DEGREE = 111.2


def made_up_records(n_targets: int, n_rows: int, days: int = 3650) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A `landscape` park of 1 km cells, and visits at random."""
    rng = np.random.default_rng(0)
    park = FAMILIES["landscape"](n_targets, rng)
    assert park.coordinates is not None and park.features is not None
    targets = pd.DataFrame(park.features.round(2)).add_prefix("feature_")
    targets[["x_km", "y_km"]] = park.coordinates
    targets.insert(0, "cell", [f"C{k}" for k in range(n_targets)])
    day, cell = np.divmod(np.sort(rng.choice(days * n_targets, n_rows, replace=False)), n_targets)
    level = rng.integers(1, len(park.knots), n_rows)
    log = {
        "date": np.datetime64("2015-01-01") + day,
        "cell": targets.cell.to_numpy()[cell],
        "hours": (8 * park.knots[level]).round(2),
        "snares": (rng.random(n_rows) < park.curves[cell, level]).astype(int),
    }
    return targets, pd.DataFrame(log)


def plans(n_rows: int = 1_000_000, n_targets: int = 4000) -> Table:
    with tempfile.TemporaryDirectory() as scratch:
        folder, rows = Path(scratch), []
        outputs = "--out", folder / "plan.csv", "--map", folder / "plan.html"
        for cells, posts in (600, 20), (3000, 100):
            pd.DataFrame({"cell": range(cells), "post": np.arange(cells) % posts}).to_csv(folder / "t.csv", index=False)
            job = f"a first plan for {cells:,} cells in {posts} posts"
            rows.append([job, *command_cost("plan", folder / "t.csv", *_POSTS, *outputs)])
        targets, log = made_up_records(n_targets, n_rows)
        targets.to_csv(folder / "t.csv", index=False)
        log.to_csv(folder / "log.csv", index=False)
        job = f"{n_targets:,} cells, and ten years in a CSV log of {n_rows:,} rows"
        rows.append([job, *command_cost("plan", folder / "t.csv", folder / "log.csv", *_DAY, *outputs)])
        for cells in n_targets, 10 * n_targets:
            for name, frame in zip(("t.csv", "log.csv"), made_up_records(cells, n_rows // 20, 365), strict=True):
                frame.to_csv(folder / name, index=False)
            starts = [word for k in range(10) for word in ("--start", f"C{cells * (2 * k + 1) // 20 + 7 * k}")]
            cost = command_cost("plan", folder / "t.csv", folder / "log.csv", *starts, "--shift", 8, *outputs)
            rows.append([f"routes for 10 teams over {cells:,} cells, from {n_rows // 20:,} visits", *cost])
    return Table("plan as a whole command, map included", ["job", "seconds", "MB"], rows)


def patrols(n_targets: int = 4000, n_rows: int = 50_000) -> Table:
    rows = []
    for cells in n_targets, 10 * n_targets:
        with tempfile.TemporaryDirectory() as scratch:
            folder = _park_with_rivers_and_roads(Path(scratch), cells, n_rows)
            cost = command_cost("plan", folder, "--map", folder / "plan.html")
        rows.append([f"5 teams out for 4 days over {cells:,} cells with rivers and roads", *cost])
    return Table("plan FOLDER as a whole command, map included", ["job", "seconds", "MB"], rows)


def _park_with_rivers_and_roads(folder: Path, n_targets: int, n_rows: int) -> Path:
    """Three winding rivers, and three roads that bridge them. Two of the teams sleep at named camps."""
    targets, log = made_up_records(n_targets, n_rows, 365)
    targets[["longitude", "latitude"]] = np.column_stack([targets.pop("x_km"), targets.pop("y_km")]) / _KM_PER_DEGREE
    targets.to_csv(folder / "targets.csv", index=False)
    log.to_csv(folder / "log.csv", index=False)
    side, shares = targets.longitude.max(), (0.21, 0.52, 0.83)

    def river(share: float, y: Array) -> Array:
        return np.column_stack([side * share + 0.02 * np.sin(30 * y), y])

    layers = {
        "barrier": ("MultiLineString", [river(share, np.linspace(-0.1, side + 0.1, 2000)) for share in shares]),
        "road": ("MultiLineString", [[[0, side * share], [side, side * share]] for share in shares]),
        "bridge": ("MultiPoint", np.vstack([river(share, side * np.array(shares)) for share in shares])),
    }
    lines = ["version = 1"]
    for role, (kind, corners) in layers.items():
        feature = {"type": "Feature", "geometry": {"type": kind, "coordinates": np.array(corners).tolist()}}
        (folder / f"{role}.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
        lines += [f"[layers.{role}]", f'path = "{role}.geojson"', f'role = "{role}"']
    for team in range(5):
        x, y = side * (0.1 + 0.2 * team), side * shares[team % 3]
        camps = [f"{x + east:.4f},{y + north:.4f}" for east, north in ((0, 0.06), (0.05, 0.1), (-0.04, -0.07))]
        lines += ["[[teams]]", f'start = "{x:.4f},{y:.4f}"', "shift = 8", "days_out = 4"]
        lines += [f"camps = {json.dumps(camps if team % 2 else 'anywhere')}"]
    (folder / "park.toml").write_text("\n".join(lines))
    return folder
