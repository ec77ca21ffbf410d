"""The time and memory of whole commands, on made-up records."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from lizard_gym.benchmarks.reporting.tables import Table
from lizard_gym.benchmarks.speed.timing import command_cost
from lizard_gym.families import FAMILIES

_DAY = "--budget 100 --max-effort 8 --step 0.5".split()  # noqa: SIM905
_POSTS = "--budget 601.5 --max-effort 8 --step 0.25 --post-budget 9.75 --max-targets 173".split()  # noqa: SIM905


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
    return Table("`plan` as a whole command, map included", ["job", "seconds", "MB"], rows)
