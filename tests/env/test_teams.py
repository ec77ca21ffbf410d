import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support import started

from lizard_gym.agents import make_agent
from lizard_gym.agents.registry import BUILT_IN
from lizard_gym.benchmarks import bench, load_results

TWO_TEAMS = {"park": "landscape", "n_targets": 36, "teams": 2, "shift": 4}


def route_hours(env, info):
    """Return each route's hours, at 3 km/h and two hours for full effort, after checking that it is a valid route."""
    post = env.park.post
    routes = info["routes"]
    assert [(route[0], route[-1]) for route in routes] == [(post, post)] * 2
    all_stops = [stop for route in routes for stop in route[1:-1]]
    assert sorted(all_stops) == np.flatnonzero(info["effort"]).tolist()
    hours = []
    for route in routes:
        km = np.linalg.norm(np.diff(env.park.coordinates[route], axis=0), axis=1).sum()
        hours.append(km / 3 + 2 * info["effort"][route[1:-1]].sum())
    return np.array(hours)


@pytest.mark.parametrize("name", [name for name in BUILT_IN if name != "sb3"])
def test_every_agent_plays_and_each_plan_is_walked(name):
    env = started(**TWO_TEAMS, strict=True)
    agent = make_agent(name, env.problem, seed=0)
    for _ in range(8):
        plan = agent.act()
        detections, *_, info = env.step(plan)
        agent.update(info["effort"], detections)
        assert route_hours(env, info).max() <= 4 + 1e-9
        assert info["regret"] > -0.02
        assert (info["effort"] <= plan).all()
        assert info["effort"].any()
        if name in ("lizard", "cucb", "bayes", "thompson", "gp-ucb", "hit-rate"):
            assert np.array_equal(info["effort"], plan)


def test_a_plan_that_can_be_walked_is_kept_whole_and_one_that_cannot_keeps_its_largest_efforts():
    env = started(**TWO_TEAMS)
    nearest = np.argsort(np.linalg.norm(env.park.coordinates - env.park.coordinates[env.park.post], axis=1))
    plan = np.zeros(36)
    plan[nearest[:4]] = 0.23, 0.5, 0.77, 0.31
    assert np.array_equal(env.step(plan)[-1]["effort"], plan)
    plan[nearest[4:]] = 0.06
    effort = env.step(plan)[-1]["effort"]
    assert np.array_equal(effort[nearest[:4]], plan[nearest[:4]])
    assert effort.sum() < plan.sum()


def test_the_agents_oracle_never_holds_the_routes_that_were_found_for_the_truth():
    env = started(**TWO_TEAMS, poachers="snares")
    assert env.optimum > 0
    assert env.problem.oracle._data is None
    assert not env.problem.oracle.plan.any()


@pytest.mark.filterwarnings("error")
def test_both_checkers_are_silent_and_the_routes_are_drawn():
    env = gym.make("lizard_gym/PatrolRoutes-v0", n_targets=25, render_mode="rgb_array")
    check_env(env.unwrapped)
    pytest.importorskip("stable_baselines3.common.env_checker").check_env(env)
    env.reset(seed=0)
    assert len(env.step(np.zeros(25))[-1]["routes"]) == 2
    assert (env.render() == (0, 158, 115)).all(axis=2).any()
    text = started(**TWO_TEAMS, render_mode="ansi")
    assert " > ".join(map(str, text.step(np.ones(36))[-1]["routes"][1])) in text.render()


def test_teams_refuse_a_budget_and_a_batch():
    with pytest.raises(ValueError, match="leave the budget out"):
        started(**TWO_TEAMS, budget=3)
    with pytest.raises(ValueError, match="vectorization_mode"):
        gym.make_vec("lizard_gym/Patrol-v0", 2, **TWO_TEAMS)


@pytest.mark.parametrize("name", ["Patrol-v0", "PatrolRoutes-v0"])
def test_teams_warn_that_they_ignore_a_budget_of_one(name):
    with pytest.warns(UserWarning, match="budget of 1 is ignored, and 4 is used"):
        env = gym.make(f"lizard_gym/{name}", **TWO_TEAMS, budget=1.0)
    assert env.unwrapped._scenario.budget == 4


@pytest.mark.filterwarnings("error")
def test_teams_do_not_warn_of_a_budget_that_is_left_out_or_is_theirs():
    gym.make("lizard_gym/PatrolRoutes-v0")
    gym.make("lizard_gym/Patrol-v0", teams=1, shift=2, budget=1)
    bench(targets=4, teams=1, horizon=1, trials=1, agents=["random"], jobs=1)


@pytest.mark.parametrize("flag", ["", "--budget 1"])
def test_the_command_warns_only_of_a_budget_that_was_typed(flag, monkeypatch, cli):
    monkeypatch.setattr("lizard_gym.benchmarks.harness.write_report", lambda *_: None)
    flags = f"bench --teams 1 --targets 4 --horizon 1 --trials 1 --jobs 1 --agent random {flag}"
    status, _, errors = cli(*flags.split())
    assert status == 0
    assert ("budget of 1 is ignored" in errors) == bool(flag)


def test_bench_runs_with_teams(cli):
    flags = "bench --teams 2 --shift 4 --poachers snares --poachers steady --horizon 6 --trials 2 --jobs 1 --out o"
    status, printed, _ = cli(*flags.split(), "--agent", "exploit", "--agent", "random")
    summary = load_results("o").summary().set_index(["poachers", "agent"])
    assert status == 0
    assert "2 teams of 4 hours" in printed
    assert "not proved best" in printed
    assert summary.prevented["snares", "random"] == 0
    assert summary.performance["steady", "exploit"] == pytest.approx(0, abs=1e-9)
