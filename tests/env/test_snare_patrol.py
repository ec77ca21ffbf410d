"""`SnarePatrol-v0`, single and batched, and its greedy insertion."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from scipy.spatial.distance import cdist

from lizard_gym.agents import make_agent
from lizard_gym.env import PatrolEnv
from lizard_gym.oracle.routes.daily import WalkingOracle

ID = "lizard_gym/SnarePatrol-v0"
SMALL = {"n_targets": 25, "horizon": 6, "max_episode_steps": 6, "history": 5}


def hours(travel, post, stops, effort):
    return sum(travel[a, b] for a, b in itertools.pairwise([post, *stops, post])) + 2 * sum(effort[i] for i in stops)


def plain_insertion(requested, travel, post, n_teams, shift):
    """This tries every team, target and place, and times each route from scratch."""
    effort = np.zeros(len(requested))
    routes = [[] for _ in range(n_teams)]
    while True:
        options = []
        for team, stops in enumerate(routes):
            for target in np.flatnonzero((requested > 0) & (effort == 0)):
                longer = [[*stops[:place], target, *stops[place:]] for place in range(len(stops) + 1)]
                route = min(longer, key=lambda route: hours(travel, post, route, effort))
                granted = min(requested[target], (shift - hours(travel, post, route, effort)) / 2)
                detour = hours(travel, post, route, effort) - hours(travel, post, stops, effort)
                if granted > 1e-9:
                    options.append((requested[target] * granted / (2 * granted + detour), team, target, granted, route))
        if not options:
            return effort
        _, team, target, effort[target], routes[team] = max(options, key=lambda option: option[0])


@pytest.mark.parametrize("seed", range(12))
def test_insertion_is_the_plain_rule_and_fits_the_shifts(seed):
    rng = np.random.default_rng(seed)
    places = rng.random((14, 2)) * rng.uniform(0.5, 4)
    travel = cdist(places, places)
    n_teams = int(rng.integers(1, 4))
    requested = rng.uniform(-0.5, 1, 14)
    oracle = WalkingOracle(travel, 3, n_teams, 6.0)
    effort = oracle.walk(requested)
    assert effort == pytest.approx(plain_insertion(requested, travel, 3, n_teams, 6.0))
    assert sorted(itertools.chain(*oracle.routes)) == np.flatnonzero(effort).tolist()
    assert max(hours(travel, 3, stops, effort) for stops in oracle.routes) <= 6 + 1e-9


def test_an_agents_episode_is_that_of_the_plain_environment():
    env = gym.make(ID, **SMALL, regret=True)
    plain = PatrolEnv("landscape", 25, horizon=6, history=5, poachers="snares", teams=2, counts=True)
    env.reset(seed=1)
    plain.reset(seed=1)
    agents = [make_agent("hit-rate", one.problem, 0) for one in (env.unwrapped, plain)]
    for _ in range(6):
        _, reward, _, truncated, info = env.step(agents[0].act().astype(np.float32))
        found, *_, expected = plain.step(agents[1].act())
        assert reward == found.sum()
        np.testing.assert_array_equal(info["detections"], found)
        for key in "effort", "expected_reward", "harm", "regret":
            np.testing.assert_array_equal(info[key], expected[key])
        assert [row[row >= 0].tolist() for row in info["routes"]] == [route[1:-1] for route in expected["routes"]]
        for agent in agents:
            agent.update(info["effort"], found)
    assert truncated


def test_nothing_searches_over_the_truth_unless_regret_is_asked_for(monkeypatch):
    monkeypatch.setattr(WalkingOracle, "best_plan", None)
    for env in gym.make(ID, **SMALL), gym.make_vec(ID, 2, **SMALL):
        env.reset(seed=0)
        assert "regret" not in env.step(env.action_space.sample())[4]


@pytest.mark.parametrize("regret", [False, True])
def test_reset_and_step_give_the_same_keys_shapes_and_types(regret):
    for env in gym.make(ID, **SMALL, regret=regret), gym.make_vec(ID, 2, **SMALL, regret=regret):
        infos = [env.reset(seed=0)[1], *(env.step(env.action_space.sample())[4] for _ in range(6))]
        forms = [{key: (np.shape(value), np.asarray(value).dtype) for key, value in info.items()} for info in infos]
        assert all(form == forms[0] for form in forms)
        assert ("regret" in forms[0]) == regret


def test_a_batch_gives_the_episodes_of_single_environments():
    batch = gym.make_vec(ID, 3, **SMALL)
    sync = gym.make_vec(ID, 3, "sync", **SMALL)
    np.testing.assert_equal(batch.reset(seed=4), sync.reset(seed=4))
    actions = np.random.default_rng(0).uniform(-1, 1, (16, 3, 25))
    for action in actions:
        *ours, info = batch.step(action)
        *theirs, expected = sync.step(action)
        for one, other in zip(ours, theirs, strict=True):
            np.testing.assert_allclose(one, other, atol=1e-6)
        assert info.keys() == expected.keys()
        for key in info:
            np.testing.assert_allclose(info[key], expected[key], atol=1e-9)


def test_a_batch_walks_an_oracles_latest_plan_as_it_is_and_tells_each_oracle_what_was_walked():
    batch = gym.make_vec(ID, 2, **SMALL)
    batch.reset(seed=0)
    oracles = [batch.problem(index).oracle for index in range(2)]
    rng = np.random.default_rng(0)
    levels = batch.problem(0).levels
    plan = oracles[0].best_plan(rng.random((25, 1)) * np.sqrt(levels), levels, rng)
    planned_routes = oracles[0].padded_routes()
    info = batch.step(np.array([plan, rng.random(25)], dtype=np.float32))[4]
    np.testing.assert_array_equal(info["effort"][0], plan)
    np.testing.assert_array_equal(info["routes"][0], planned_routes)

    walked = info["effort"].copy()
    info["effort"][:] = 0  # The oracles must not share this array with the caller.
    for index, oracle in enumerate(oracles):
        np.testing.assert_array_equal(oracle.plan, walked[index])
        assert oracle.routes == [route[route >= 0].tolist() for route in info["routes"][index]]


@pytest.mark.parametrize("poachers", ["snares", "steady"])
def test_a_batch_refuses_to_give_the_optimum(poachers):
    batch = gym.make_vec(ID, 2, **SMALL, poachers=poachers)
    batch.reset(seed=0)
    with pytest.raises(NotImplementedError, match="route search"):
        batch.get_attr("optimum")


def test_the_spec_declares_the_length_of_an_episode():
    env = gym.make(ID)
    env.reset(seed=0)
    assert env.spec.max_episode_steps == env.unwrapped.problem.horizon == 200


def test_a_bad_action_is_refused_and_changes_nothing():
    for make in (lambda: gym.make(ID, **SMALL)), (lambda: gym.make_vec(ID, 2, **SMALL)):
        env = make()
        twin = make()
        env.reset(seed=0)
        twin.reset(seed=0)
        with pytest.raises(ValueError, match="NaN"):
            env.step(np.full(env.action_space.shape, np.nan))
        action = env.action_space.sample()
        np.testing.assert_equal(env.step(action), twin.step(action))
