"""Orienteering on hard ground, and a long run of PyVRP to compare with."""

import warnings
from functools import partial

import numpy as np
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from lizard_gym.benchmarks.reporting.tables import Table
from lizard_gym.benchmarks.speed.routes import Instance, made_up_park, ours, scored
from lizard_gym.oracle.routes import Walk, plan_walks

KINDS = "even", "clustered", "far and rich", "one-way"
_SIZES = (50, 5), (150, 10), (400, 20), (1400, 40)  # the places, and PyVRP's seconds
_LONGER = 4
_UNITS = 100_000  # of PyVRP's whole times, in a shift


def hard_ground(kind: str, n_places: int, seed: int) -> Instance:
    """One team, whose shift is enough for a third to two thirds of a tour of all the places."""
    rng = np.random.default_rng([seed, n_places, KINDS.index(kind)])
    places, prizes = rng.random((n_places, 2)), rng.integers(1, 101, n_places).astype(float)
    if kind in ("clustered", "far and rich"):
        n_patches = rng.integers(4, 16)
        patch = rng.choice(n_patches, n_places, p=rng.dirichlet(np.full(n_patches, 3)))
        places = (
            rng.random((n_patches, 2))[patch]
            + rng.normal(size=(n_places, 2)) * rng.uniform(0.005, 0.04, n_patches)[patch, None]
        )
    travel = cdist(places, places)
    if kind == "far and rich":
        prizes = 1 + np.floor(99 * travel[0] / travel[0].max())
    if kind == "one-way":
        travel = shortest_path(travel * np.where(rng.random(travel.shape) < 0.4, 4, 1), "FW")
    prizes[0] = 0
    return Instance(prizes[:, None], np.zeros(1), travel, [0], rng.uniform(0.33, 0.6) * _nearest_first(travel), [0])


def _nearest_first(travel: np.ndarray) -> float:
    """The time of the tour that always goes on to the nearest place."""
    here, total, is_left = 0, 0.0, np.arange(len(travel)) > 0
    while is_left.any():
        there = int(np.where(is_left, travel[here], np.inf).argmin())
        here, total, is_left[there] = there, total + travel[here, there], False
    return total + travel[here, 0]


def long_pyvrp(case: Instance, seconds: float, scale: float = 3) -> list[Walk]:
    """`scale` is what all the prizes together are worth, in shifts."""
    import pyvrp
    from pyvrp.stop import MaxRuntime

    times = np.ceil(case.travel * _UNITS / case.shift).astype(np.int64)
    prizes = np.rint(case.values[:, 0] * scale * _UNITS / case.values.sum()).astype(int).tolist()
    data = pyvrp.ProblemData(
        locations=[pyvrp.Location(0, 0) for _ in prizes],
        clients=[pyvrp.Client(place, prize=prizes[place], required=False) for place in range(1, len(prizes))],
        depots=[pyvrp.Depot(0)],
        vehicle_types=[pyvrp.VehicleType(max_distance=_UNITS)],
        distance_matrices=[times],
        duration_matrices=[0 * times],
    )
    params = pyvrp.SolveParams(penalty=pyvrp.PenaltyParams(max_penalty=2 * scale, solutions_between_updates=50))
    with warnings.catch_warnings(action="ignore"):
        best = pyvrp.solve(data, MaxRuntime(seconds), params=params).best
    routes = best.routes() if best.is_feasible() else []
    return [[(activity.idx + 1, 0) for route in routes for activity in route if activity.is_client()]]


def _longer_search(case: Instance) -> list[Walk]:
    gains, posts, rng = np.pad(case.values, ((0, 0), (1, 0))), np.zeros(1, np.int64), np.random.default_rng(1)
    walks = plan_walks(
        gains, np.zeros(2), case.travel, posts, posts, case.shift, rng, may_pass=False, thoroughness=_LONGER
    )
    return [[(place, 0) for place, _ in walk] for walk in walks]


def hard_routes(sizes: tuple[tuple[int, float], ...] = _SIZES, seed: int = 0) -> Table:
    ours(made_up_park(0, 9))  # compiles
    rows = []
    for n_places, patience in sizes:
        methods = ours, partial(long_pyvrp, seconds=patience), _longer_search
        runs = np.array([[scored(method, hard_ground(kind, n_places, seed)) for method in methods] for kind in KINDS])
        scores, seconds = runs[..., 0], runs[:, 0, 1]
        lead, gaps = scores[:, 0] / np.maximum(scores[:, 1], 1) - 1, 1 - scores[:, 0] / scores.max(axis=1)
        cells = f"{np.median(lead):+.1%}", f"{lead.min():+.1%}", f"{gaps.mean():.1%}", f"{gaps.max():.1%}"
        rows.append([f"{n_places:,}", *cells, f"{seconds.max():.1f}", f"{patience:g}"])
    header = [
        "places",
        "over PyVRP, median",
        "at worst",
        "gap to the best found",
        "at worst",
        "most seconds",
        "PyVRP's",
    ]
    return Table(f"solve_routes on one instance of each kind: {', '.join(KINDS)}", header, rows)
