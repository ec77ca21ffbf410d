"""The commands behind the manual's tables, at a small size. No test here looks at a time."""

import pytest

from lizard_gym.benchmarks.checkout import Checkout
from lizard_gym.benchmarks.speed import agents, environments, route_instances, routes, track_accuracy
from lizard_gym.benchmarks.studies.nightly_plans import nightly_plans


def test_the_tables_of_agents_are_filled():
    tables = agents.against_baseline(horizon=2, trials=1), environments.batched(4, 3), agents.scaling(((9, 1, 3),))
    assert [len(table.rows) for table in tables] == [2, 10, 1]
    assert all(len(row) == len(table.header) for table in tables for row in table.rows)


def test_the_rows_of_some_poachers_are_measured_alone():
    rows = environments.batched(2, 1, poachers=["reactive"]).rows
    assert [row[:2] for row in rows] == [["PatrolRL-v0", "reactive"]]


def percent(cell):
    return float(cell.rstrip("%"))


def test_routes_are_near_the_best_found_on_hard_ground_and_from_yesterday():
    assert percent(route_instances.hard_routes([(20, 0.02)]).rows[0][4]) < 1
    assert all(percent(row[1]) < 5 for row in routes.from_yesterday(n_parks=1, days=2).rows)


def test_clean_tracks_give_their_effort_back():
    exact, noisy = track_accuracy.track_accuracy(seeds=[20], intervals=[30]).rows
    assert int(exact[1]) == int(noisy[1]) > 5
    assert percent(exact[3]) < 10


def version():
    import lizard_gym

    return lizard_gym.__version__


def test_a_checkout_runs_its_own_code(tmp_path):
    with pytest.raises(ValueError, match="no checkout"):
        Checkout(tmp_path)
    (tmp_path / "lizard_gym").mkdir()
    (tmp_path / "lizard_gym/__init__.py").write_text("__version__ = 'older'")
    with Checkout(tmp_path) as older:
        assert older.call(version) == "older"


def test_the_planner_varies_its_routes_from_night_to_night():
    table = nightly_plans({"varied": (None, {"variety": 0.4})}, range(1), n_targets=64, days=3, jobs=1)
    assert [row[0] for row in table.rows] == ["snares", "reactive(rounds=2)", "steady"]
    assert all(percent(row[-1]) <= 60 for row in table.rows)
