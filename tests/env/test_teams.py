import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support import started

from lizard_gym.agents import make_agent
from lizard_gym.agents.registry import BUILT_IN
from lizard_gym.benchmarks import load_results

WORLD = {"park": "landscape", "n_targets": 36, "teams": 2, "shift": 4}


def hours_of(env, info):
    """Of each route, at 3 km/h and two hours for full effort. Every searched target is on just one."""
    places, post, stops = env.park.coordinates, env.park.post, [route[1:-1] for route in info["routes"]]
    assert sorted(stop for own in stops for stop in own) == np.flatnonzero(info["effort"]).tolist()
    assert [(route[0], route[-1]) for route in info["routes"]] == [(post, post)] * 2
    walking = [np.linalg.norm(np.diff(places[route], axis=0), axis=1).sum() / 3 for route in info["routes"]]
    return np.array(walking) + [2 * info["effort"][own].sum() for own in stops]


@pytest.mark.parametrize("name", [name for name in BUILT_IN if name != "sb3"])
def test_every_agent_plays_and_each_plan_is_walked(name):
    env = started(**WORLD, strict=True)
    agent = make_agent(name, env.problem, seed=0)
    for _ in range(8):
        plan = agent.act()
        detections, *_, info = env.step(plan)
        agent.update(info["effort"], detections)
        assert hours_of(env, info).max() <= 4 + 1e-9 and info["regret"] > -0.02
        assert (info["effort"] <= plan).all() and info["effort"].any()
        if name in ("lizard", "cucb", "bayes", "thompson"):
            assert np.array_equal(info["effort"], plan)


def test_a_plan_that_can_be_walked_is_kept_whole_and_one_that_cannot_keeps_its_largest_efforts():
    env = started(**WORLD)
    nearest = np.argsort(np.linalg.norm(env.park.coordinates - env.park.coordinates[env.park.post], axis=1))
    plan = np.zeros(36)
    plan[nearest[:4]] = 0.23, 0.5, 0.77, 0.31
    assert np.array_equal(env.step(plan)[-1]["effort"], plan)
    plan[nearest[4:]] = 0.06
    effort = env.step(plan)[-1]["effort"]
    assert np.array_equal(effort[nearest[:4]], plan[nearest[:4]]) and effort.sum() < plan.sum()


def test_the_agents_oracle_never_holds_the_routes_that_were_found_for_the_truth():
    env = started(**WORLD, poachers="snares")
    assert env.optimum > 0 and env.problem.oracle._task is None and not env.problem.oracle.plan.any()


@pytest.mark.filterwarnings("error")
def test_both_checkers_are_silent_and_the_routes_are_drawn():
    env = gym.make("lizard_gym/PatrolRoutes-v0", n_targets=25, render_mode="rgb_array")
    check_env(env.unwrapped)
    pytest.importorskip("stable_baselines3.common.env_checker").check_env(env)
    env.reset(seed=0)
    assert len(env.step(np.zeros(25))[-1]["routes"]) == 2
    assert (env.render() == (0, 158, 115)).all(axis=2).any()
    text = started(**WORLD, render_mode="ansi")
    assert " > ".join(map(str, text.step(np.ones(36))[-1]["routes"][1])) in text.render()


def test_what_teams_cannot_go_with_is_refused():
    with pytest.raises(ValueError, match="leave the budget out"):
        started(**WORLD, budget=3)
    with pytest.raises(ValueError, match="vectorization_mode"):
        gym.make_vec("lizard_gym/Patrol-v0", 2, **WORLD)


def test_the_command(cli):
    flags = "bench --teams 2 --shift 4 --poachers snares --poachers steady --horizon 6 --trials 2 --jobs 1 --out o"
    status, printed, _ = cli(*flags.split(), "--agent", "exploit", "--agent", "random")
    summary = load_results("o").summary().set_index(["poachers", "agent"])
    assert status == 0 and "2 teams of 4 hours" in printed and "not proved best" in printed
    assert summary.prevented["snares", "random"] == 0
    assert summary.performance["steady", "exploit"] == pytest.approx(0, abs=1e-9)
