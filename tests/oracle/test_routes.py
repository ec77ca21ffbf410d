import itertools

import highspy
import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist
from support import ROOT

from lizard_gym.benchmarks.speed import route_instances, routes
from lizard_gym.benchmarks.speed.routes import Instance
from lizard_gym.oracle import solve_routes
from lizard_gym.oracle.routes import Crossing, Limits, _search, _tours, plan_walks


def random_instance(rng, n_targets, n_teams, n_levels):
    """Travel is not symmetric, and now and then not even quickest by the direct way."""
    points = rng.random((n_targets, 2))
    travel = cdist(points, points) * rng.uniform(1, rng.choice([1.2, 4]), (n_targets, n_targets))
    values = np.pad(rng.random((n_targets, n_levels - 1)) - 0.1, ((0, 0), (1, 0))).cumsum(axis=1)
    levels = np.concatenate([[0], np.sort(rng.random(n_levels - 1))])
    starts, ends = rng.integers(n_targets, size=(2, n_teams)).tolist()
    ends = ends if rng.random() < 0.5 else starts
    return Instance(values, levels, travel, starts, travel[starts, ends].max() + rng.uniform(0.3, 2.5), ends)


def brute_force(case):
    n_targets, n_levels = case.values.shape
    best = {frozenset(): 0.0}
    for team in range(len(case.starts)):
        own = {}
        for size in range(n_targets + 1):
            for chosen in itertools.combinations(range(n_targets), size):
                walking = min(case.hours(team, [(i, 0) for i in order]) for order in itertools.permutations(chosen))
                options = np.array(list(itertools.product(range(n_levels), repeat=size)), dtype=int).reshape(
                    n_levels**size, size
                )
                fits = options[walking + case.levels[options].sum(axis=1) <= case.shift]
                if len(fits):
                    own[frozenset(chosen)] = case.values[list(chosen), fits].sum(axis=1).max()
        grown = {}
        for (used, value), (chosen, more) in itertools.product(best.items(), own.items()):
            if not used & chosen:
                grown[used | chosen] = max(grown.get(used | chosen, -np.inf), value + more)
        best = grown
    return max(best.values())


def integer_program(case):
    """Arcs for each team, with Miller, Tucker and Zemlin's order against subtours."""
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0.0)
    targets, total, uses = range(len(case.values)), 0, []
    for start, end in zip(case.starts, case.ends, strict=True):
        place = {"start": start, "end": end} | {i: i for i in targets}
        arcs = {(a, b): highs.addBinary() for a in ["start", *targets] for b in [*targets, "end"] if a != b}
        takes = {(i, j): highs.addBinary() for i in targets for j in range(len(case.levels))}
        order = [highs.addVariable(0, len(targets)) for _ in targets]
        uses.append([sum(takes[i, j] for j in range(len(case.levels))) for i in targets])
        highs.addConstr(sum(x for (a, _), x in arcs.items() if a == "start") == 1)
        for i, side in itertools.product(targets, (0, 1)):
            highs.addConstr(sum(x for arc, x in arcs.items() if arc[side] == i) == uses[-1][i])
        for a, b in itertools.permutations(targets, 2):
            highs.addConstr(order[a] - order[b] + (len(targets) + 1) * arcs[a, b] <= len(targets))
        walking = sum(float(case.travel[place[a], place[b]]) * x for (a, b), x in arcs.items())
        highs.addConstr(walking + sum(float(case.levels[j]) * x for (_, j), x in takes.items()) <= float(case.shift))
        total = total + sum(float(case.values[stop]) * x for stop, x in takes.items())
    for by_teams in zip(*uses, strict=True):
        highs.addConstr(sum(by_teams) <= 1)
    highs.maximize(total)
    return highs.getObjectiveValue()


@pytest.mark.parametrize("seed", range(40))
def test_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    case = random_instance(rng, rng.integers(1, 7), rng.integers(1, 3), rng.integers(2, 4))
    assert case.score(solve_routes(*case)) == pytest.approx(brute_force(case))


@pytest.mark.parametrize("seed", range(6))
def test_against_an_integer_program(seed):
    case = random_instance(np.random.default_rng(seed), 10 - 2 * (seed % 2), 1 + seed % 2, 3)
    assert case.score(solve_routes(*case)) == pytest.approx(integer_program(case))


def test_no_route_is_ever_too_long_and_a_seed_fixes_the_result():
    for seed in range(12):
        rng = np.random.default_rng(seed)
        case = random_instance(rng, 60, 3, 5)
        case.travel[rng.random(case.travel.shape) < 0.2] = np.inf
        case = case._replace(ends=case.starts)
        np.fill_diagonal(case.travel, 0)
        walks = solve_routes(*case, seed=seed)
        assert case.score(walks) > 0
    assert solve_routes(*case, seed=seed) == walks


def test_it_beats_greedy_insertion_and_pyvrp():
    pytest.importorskip("pyvrp")
    park = routes.made_up_park(7, 100)
    greedy, pyvrp, ours = (park.score(way(park)) for way in (routes.greedy_insertion, routes.tuned_pyvrp, routes.ours))
    assert greedy < pyvrp <= ours + 1e-9


@pytest.mark.parametrize(
    ("values", "levels", "expected"),
    [
        ([[0], [5]], [0], [(1, 0)]),
        ([[0, 0], [0, 5]], [0, 0], [(1, 1)]),
        ([[-1, -1], [1, 5]], [0.9, 0.1], [(1, 1)]),
        ([[3, 2], [5, 6]], [0, 0.1], [(1, 1)]),
        ([[0, 0], [0, 5]], [0, 0.11], []),
    ],
)
def test_what_the_levels_mean(values, levels, expected):
    assert solve_routes(values, levels, [[0, 0.1], [0.1, 0]], [0], 0.3) == [expected]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"travel": [[0, -1], [1, 0]]}, "travel"),
        ({"travel": [[0, np.nan], [1, 0]]}, "travel"),
        ({"travel": [[0, 1]]}, "shape"),
        ({"values": [[0, np.inf]] * 2}, "finite"),
        ({"starts": [2]}, "starts"),
        ({"ends": [0, 1]}, "1 starts and 2 ends"),
        ({"ends": [1], "shift": 0.5}, "team 0 cannot"),
        ({"shift": np.nan}, "shift"),
    ],
)
def test_invalid_input(change, cause):
    arguments = {"values": [[0, 1]] * 2, "levels": [0, 1], "travel": [[0, 1], [1, 0]], "starts": [0], "shift": 5}
    with pytest.raises(ValueError, match=cause):
        solve_routes(**arguments | change)


@pytest.mark.skipif(not (ROOT.parent / "shared/data/orienteering").is_dir(), reason="the instances are not at hand")
def test_the_classic_orienteering_instances():
    assert float(routes.orienteering(ROOT.parent / "shared/data/orienteering").rows[-1][3].rstrip("%")) < 1


@pytest.mark.parametrize("seed", range(3))
def test_crossed_ground_against_every_walk(seed):
    """Two teams, each with four steps over three by three cells, and no time to stop."""
    rng, levels = np.random.default_rng(seed), np.arange(5.0)
    places, gains = np.indices((3, 3)).reshape(2, -1).T.astype(float), rng.random((9, 1)) * np.sqrt(levels)
    is_step = cdist(places, places) == 1
    travel, came_from = dijkstra(is_step, return_predecessors=True)

    def worth(*paths):
        crossed = np.bincount([cell for path in paths for cell in path[1:]], minlength=9)
        return sum(np.interp(effort, levels, curve) for effort, curve in zip(crossed, gains, strict=True))

    def path_of(walk):
        path = [4]
        for node in [*(node for node, _ in walk), 4]:
            way = [node]
            while way[-1] != path[-1]:
                way.append(came_from[path[-1], way[-1]])
            path += way[-2::-1]
        return path

    turns = [[(node, 0) for node in nodes] for size in range(4) for nodes in itertools.permutations(range(9), size)]
    loops = [(set(walk), path) for walk in turns if len(path := path_of(walk)) <= 5]
    best = max(
        worth(path, other) for (own, path), (theirs, other) in itertools.combinations(loops, 2) if not own & theirs
    )
    limits = Limits(np.zeros(9, int), np.zeros(9, bool), np.zeros(9, int), np.zeros(1), 0, 0)
    starts = np.array([4, 4])
    walks = plan_walks(
        gains, levels, travel, starts, starts, 4, rng, limits, Crossing(np.arange(9), came_from, places, 1)
    )
    assert worth(*map(path_of, walks)) == pytest.approx(best)


@pytest.mark.parametrize("crossing_counts", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_the_searchs_own_books_are_right_and_the_rules_hold(seed, crossing_counts, monkeypatch):
    """It keeps times, budgets and worth up to date through thousands of small changes. Here they are added up anew."""
    rng, places, levels = np.random.default_rng(seed), np.indices((7, 7)).reshape(2, -1).T * 0.5, np.arange(5) / 2
    steps = cdist(places, places)
    travel, came_from = dijkstra(steps * (steps < 0.8) * rng.uniform(1, 1.5, steps.shape), return_predecessors=True)
    gains, nodes = rng.random((49, 1)) * np.sqrt(levels), np.union1d(rng.choice(49, 30), [0, 23, 24])
    least, is_open, group = 2 * (nodes == 23), (rng.random(len(nodes)) < 0.8) | (nodes == 23), nodes % 2
    limits, found, search = Limits(least, is_open, group, np.array([1.5, np.inf]), 5, 5), [], _search.best_tours
    monkeypatch.setattr(_search, "best_tours", lambda *given: found.append((given[0], search(*given))) or found[0][1])
    crossing = Crossing(nodes, came_from[nodes], places, 0.6) if crossing_counts else None
    starts, ends = np.searchsorted(nodes, [[0, 24], [24, 24]])
    walks = plan_walks(
        gains if crossing else gains[nodes],
        levels,
        travel[np.ix_(nodes, nodes)],
        starts,
        ends,
        7,
        rng,
        limits,
        crossing,
    )

    (task, tours), searched, crossed = found[0], np.zeros(49), np.zeros(49)
    for team, walk in enumerate(walks):
        route = nodes[[starts[team], *(node for node, _ in walk), ends[team]]]
        searched[route[1:-1]] = levels[[level for _, level in walk]]
        assert tours.time[team] == pytest.approx(travel[route[:-1], route[1:]].sum() + searched[route[1:-1]].sum())
        assert tours.time[team] <= 7 + 1e-9
        for start, cell in itertools.pairwise(route) if crossing else ():
            while (before := came_from[start, cell]) >= 0:
                crossed[[before, cell]] += min(steps[before, cell], 0.6) / 2
                cell = before
    worth = sum(np.interp(effort, levels, curve) for effort, curve in zip(searched + crossed, gains, strict=True))
    assert tours.totals[[_tours.WORTH, _tours.SPENT, _tours.STOPS]] == pytest.approx(
        [worth + task.bonus.sum(), searched.sum(), np.count_nonzero(searched)]
    )
    assert searched[23] >= 1 and not searched[nodes[~is_open]].any()
    assert (
        (not crossing_counts) * 0.5 <= searched[::2].sum() <= 1.5
        and searched.sum() <= 5
        and np.count_nonzero(searched) <= 5
    )


def test_it_leaves_a_near_patch_for_a_richer_far_one():
    patch = np.indices((10, 4)).reshape(2, -1).T / 20
    places, prizes = (
        np.vstack([[0, 0], patch + np.array([1, 0]), patch - [8.45, 0]]),
        np.repeat([0, 1, 1.5], [1, 40, 40]),
    )
    case = Instance(prizes[:, None], np.zeros(1), cdist(places, places), [0], 18.2, [0])
    assert [case.score(solve_routes(*case, seed=seed)) for seed in range(3)] == [60] * 3


@pytest.mark.parametrize("both_ways", [False, True])
@pytest.mark.parametrize("values, levels", [([0, 1], [0, 0.5]), ([1], [0.5])])
def test_a_loop_trail_is_walked(both_ways, values, levels):
    ring = np.roll(np.eye(5), 1, 1)
    travel = np.where(ring + both_ways * ring.T, 1, np.where(np.eye(5), 0, np.inf))
    case = Instance(np.outer([0, 1, 1, 1, 1], values), np.array(levels), travel, [0], 10, [0])
    assert case.score(solve_routes(*case)) == 4


@pytest.mark.parametrize("seed", range(25))
def test_sparse_trails_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    case = random_instance(rng, 6, 1, 2)._replace(shift=4.0)
    case.travel[(rng.random((6, 6)) < 0.7) & (np.eye(6) + np.roll(np.eye(6), 1, 1) == 0)] = np.inf
    assert case.score(solve_routes(*case)) == pytest.approx(brute_force(case))


def test_a_dead_end_needs_leave_to_revisit():
    line = np.where(np.eye(3, k=1) + np.eye(3, k=-1), 1, np.inf)
    values = [[0, 0], [0, 1], [0, 5]]
    assert solve_routes(values, [0, 1], line, [0], 6) == [[(1, 1)]]
    (walk,) = solve_routes(values, [0, 1], line, [0], 6, revisit=True)
    assert [target for target, _ in walk] == [1, 2, 1] and sum(level for _, level in walk) == 2


def test_from_yesterdays_routes_it_keeps_up_and_follows_the_scores_to_another_patch():
    park, rng, shares = routes.made_up_park(3, 100, 2), np.random.default_rng(0), []
    walks = solve_routes(*park)
    for day in range(6):
        factors = rng.lognormal(0, 0.1, (100, 1))
        if day == 3:
            factors[[target for walk in walks for target, _ in walk]] = 0.01
        park = park._replace(values=park.values * factors)
        walks = solve_routes(*park, seed=day, previous=walks)
        shares.append(park.score(walks) / park.score(solve_routes(*park)))
    assert np.mean(shares) > 0.985 and min(shares) > 0.95
    shorter = park._replace(shift=3)
    assert shorter.score(solve_routes(*shorter, previous=walks)) > 0
    for wrong in walks[:1], [[(100, 1)], []], [[(1, 9)], []]:
        with pytest.raises(ValueError, match="previous must"):
            solve_routes(*park, previous=wrong)


@pytest.mark.parametrize("kind", route_instances.KINDS)
def test_a_long_route_is_feasible_and_trying_only_legs_near_a_node_loses_nothing(kind):
    """The plain way is to try every unused place at every position."""
    case = route_instances.hard_ground(kind, 80, 0)
    (walk,) = solve_routes(*case)
    path = np.array([0, *(place for place, _ in walk), 0])
    detours = case.travel[path[:-1]] + case.travel[:, path[1:]].T - case.travel[path[:-1], path[1:], None]
    assert len(walk) > _tours.SHORT and case.score([walk]) > 0
    assert np.delete(detours, path, axis=1).min() > case.shift - case.hours(0, walk)
