"""The route oracle against the best known scores, greedy insertion and PyVRP."""

import csv
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from lizard_gym._support.checks import Array
from lizard_gym.benchmarks.reporting.tables import Table
from lizard_gym.families import FAMILIES
from lizard_gym.oracle import solve_routes
from lizard_gym.oracle.routes import Walk


class Instance(NamedTuple):
    """The arguments of `solve_routes`."""

    values: Array
    levels: Array
    travel: Array
    starts: list[int]
    shift: float
    ends: list[int]

    def hours(self, team: int, walk: Walk) -> float:
        path = [self.starts[team], *(target for target, _ in walk), self.ends[team]]
        return float(self.travel[path[:-1], path[1:]].sum() + sum(self.levels[level] for _, level in walk))

    def score(self, walks: list[Walk]) -> float:
        """Raises if the routes break a rule."""
        targets = [target for walk in walks for target, _ in walk]
        is_late = any(self.hours(team, walk) > self.shift + 1e-9 for team, walk in enumerate(walks))
        if is_late or len(set(targets)) < len(targets):
            raise ValueError("a route is longer than the shift, or a target is visited twice")
        return float(sum(self.values[stop] for walk in walks for stop in walk))


def made_up_park(seed: int, n_cells: int = 400, n_teams: int = 3) -> Instance:
    """A `landscape` park of 1 km cells: 8 hours at 3 km/h, and up to 2 hours in a cell in steps of half an hour."""
    rng = np.random.default_rng(seed)
    park = FAMILIES["landscape"](n_cells, rng)
    starts = rng.choice(n_cells, n_teams, replace=False).tolist()
    return Instance(
        park.curves[:, ::5], np.arange(5) / 2, cdist(park.coordinates, park.coordinates) / 3, starts, 8, starts
    )


def days_of_one_park(park: Instance, days: int, change: float) -> list[Instance]:
    """`change` is the standard deviation of the step that the log of each cell's values takes overnight."""
    factors = np.random.default_rng(0).lognormal(0, change, (days, len(park.values), 1)).cumprod(axis=0)
    return [park._replace(values=park.values * factor) for factor in factors]


def read_orienteering(path: Path) -> Instance:
    """Chao, Golden and Wasil's format: n, m and tmax, then x, y and the score of each point."""
    lines = [line.split() for line in path.read_text().splitlines() if line.strip()]
    n_teams, shift, points = int(lines[1][1]), float(lines[2][1]), np.array(lines[3:], dtype=float)
    travel = cdist(points[:, :2], points[:, :2])
    return Instance(points[:, 2:], np.zeros(1), travel, [0] * n_teams, shift, [len(points) - 1] * n_teams)


def greedy_insertion(park: Instance) -> list[Walk]:
    """Again and again, the new stop or the longer search with the most value per minute."""
    walks: list[Walk] = [[] for _ in park.starts]
    level = np.zeros(len(park.values), dtype=int)
    while True:
        gains = park.values - park.values[np.arange(len(level)), level, None]
        best = 0.0, 0, 0, 0, 0
        for team, walk in enumerate(walks):
            path = np.array([park.starts[team], *(target for target, _ in walk), park.ends[team]])
            detours = park.travel[path[:-1]] + park.travel[:, path[1:]].T - park.travel[path[:-1], path[1:], None]
            detour = np.where(level > 0, np.inf, detours.min(axis=0))
            detour[path[1:-1]] = 0
            hours = detour[:, None] + park.levels - park.levels[level, None]
            fits = (hours > 0) & (hours <= park.shift - park.hours(team, walk) + 1e-12)
            merit = np.where(fits & (gains > 0), gains / np.maximum(hours, 1e-12), 0)
            target, to_level = map(int, np.unravel_index(merit.argmax(), merit.shape))
            best = max(best, (merit.max(), team, target, to_level, int(detours[:, target].argmin())))
        most, team, target, to_level, position = best
        if not most:
            return walks
        if level[target]:
            position = walks[team].index((target, level[target]))
            del walks[team][position]
        walks[team].insert(position, (target, to_level))
        level[target] = to_level


def tuned_pyvrp(park: Instance) -> list[Walk]:
    """A client for each cell and level, of which a cell's form a group. It starts from the greedy plan.

    Its defaults do far worse than greedy. The scale of the prizes was tuned on the parks of seeds 100 to 104.
    """
    import pyvrp
    from pyvrp.stop import MaxIterations

    seconds = np.ceil(3600 * park.travel - 1e-6).astype(np.int64)
    shift = round(3600 * park.shift)
    greedy = greedy_insertion(park)
    scale = 100 * shift / park.score(greedy)  # about 100 per second of shift
    stops = [(cell, level) for cell in range(len(park.values)) for level in range(1, len(park.levels))]
    per_cell = len(park.levels) - 1
    data = pyvrp.ProblemData(
        locations=[pyvrp.Location(0, 0) for _ in park.values],
        clients=[
            pyvrp.Client(
                cell,
                service_duration=round(3600 * park.levels[level]),
                prize=round(scale * park.values[cell, level]),
                required=False,
                group=cell,
            )
            for cell, level in stops
        ],
        depots=[pyvrp.Depot(start) for start in park.starts],
        vehicle_types=[
            pyvrp.VehicleType(start_depot=team, end_depot=team, shift_duration=shift, unit_distance_cost=1)
            for team in range(len(park.starts))
        ],
        distance_matrices=[seconds],
        duration_matrices=[seconds],
        groups=[
            pyvrp.ClientGroup(list(range(k, k + per_cell)), required=False) for k in range(0, len(stops), per_cell)
        ],
    )
    params = pyvrp.SolveParams(penalty=pyvrp.PenaltyParams(max_penalty=200, solutions_between_updates=50))
    first = pyvrp.Solution(
        data, [pyvrp.Route(data, list(map(stops.index, w)), team) for team, w in enumerate(greedy) if w]
    )
    with warnings.catch_warnings(action="ignore"):
        best = pyvrp.solve(data, MaxIterations(10_000), params=params, initial_solution=first).best
    walks: list[Walk] = [[] for _ in park.starts]
    for route in best.routes():
        walks[route.vehicle_type()] = [stops[activity.idx] for activity in route if activity.is_client()]
    return walks


def ours(park: Instance) -> list[Walk]:
    return solve_routes(*park)


def scored(method: Callable[[Instance], list[Walk]], park: Instance) -> tuple[float, float]:
    start = time.perf_counter()
    walks = method(park)
    return park.score(walks), time.perf_counter() - start


def routes(n_parks: int = 6, n_cells: int = 400) -> Table:
    parks = [made_up_park(seed, n_cells) for seed in range(n_parks)]
    ours(made_up_park(0, 9))  # compiles
    methods = {"greedy insertion": greedy_insertion, "PyVRP, tuned": tuned_pyvrp, "solve_routes": ours}
    # The methods take turns, so that a slow spell of the machine meets them all.
    scores, seconds = np.array([[scored(method, park) for method in methods.values()] for park in parks]).T
    rows = [
        [
            name,
            f"{own.mean():.2f}",
            f"{(own / scores[0]).mean() - 1:+.1%}",
            f"{(own / scores[1]).min() - 1:+.1%}",
            f"{taken.mean():.2f}",
            f"{taken.mean() / seconds[1].mean():.3f}",
        ]
        for name, own, taken in zip(methods, scores, seconds, strict=True)
    ]
    header = ["method", "expected finds", "over greedy", "over PyVRP, at worst", "seconds", "of PyVRP's time"]
    return Table(f"Means over {n_parks} parks of {n_cells} cells, with 5 levels and 3 teams", header, rows)


def from_yesterday(n_parks: int = 6, days: int = 15) -> Table:
    ours(made_up_park(0, 9))
    parks = [made_up_park(seed, 100, 2) for seed in range(n_parks)]
    others = [[park._replace(values=made_up_park(50 + day, 100).values) for day in range(days)] for park in parks]
    cases = {f"by {change:.0%}": [days_of_one_park(park, days, change) for park in parks] for change in (0.05, 0.3)}
    rows = []
    for name, runs in (cases | {"to those of another park": others}).items():
        gaps, warm, full = np.vstack([_day_after_day(run) for run in runs]).T
        rows.append(
            [name, f"{gaps.mean():.1%}", f"{gaps.max():.1%}", *(f"{1000 * s.mean():.1f}" for s in (warm, full))]
        )
    header = ["values change overnight", "mean gap to a full solve", "worst", "ms", "ms of a full solve"]
    return Table(f"With previous, for 2 teams on 100 cells: {n_parks} parks, {days} days", header, rows)


def _day_after_day(days: list[Instance]) -> Array:
    """For each day but the first: the gap to a full solve, and the seconds of the two."""
    walks, rows = ours(days[0]), []
    for day in days[1:]:
        start = time.perf_counter()
        walks = solve_routes(*day, previous=walks)
        taken, (best, seconds) = time.perf_counter() - start, scored(ours, day)
        rows.append([1 - day.score(walks) / best, taken, seconds])
    return np.array(rows)


def orienteering(folder: Path) -> Table:
    """The folder holds the instances, and `best_known.csv` with the columns file and best_known."""
    ours(made_up_park(0, 9))
    with (folder / "best_known.csv").open(newline="") as file:
        best_known = {row["file"]: float(row["best_known"]) for row in csv.DictReader(file)}
    rows, gaps = [], []
    for name, best in best_known.items():
        score, seconds = scored(ours, read_orienteering(folder / name))
        gaps.append(1 - score / best)
        rows.append([name.removesuffix(".txt"), f"{best:g}", f"{score:g}", f"{gaps[-1]:.1%}", f"{seconds:.2f}"])
    rows.append(["mean", "", "", f"{np.mean(gaps):.2%}", ""])
    return Table("Team orienteering", ["instance", "best known", "solve_routes", "gap", "seconds"], rows)
