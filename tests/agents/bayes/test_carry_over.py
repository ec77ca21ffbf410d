"""What recent visits do to the next, and whether `bayes` is fooled."""

import numpy as np
import pytest
from support import started

from lizard_gym import History, Problem
from lizard_gym.agents import make_agent
from lizard_gym.agents.bayes import carryover, traces
from lizard_gym.agents.bayes.model import CurveModel
from lizard_gym.agents.bayes.scores import Scores
from lizard_gym.benchmarks import bench
from lizard_gym.env.replay import ReplayEnv
from lizard_gym.simulation.survey import Survey

PATROL_EFFECTS = [traces.DEPLETION, traces.DETERRENCE, traces.DISPLACEMENT]


def test_the_traces_against_sums_that_fade_every_round():
    rng, line, kept = (
        np.random.default_rng(0),
        np.column_stack([np.arange(4.0), np.zeros(4)]),
        np.exp(-1 / traces.TIME_SCALES),
    )
    ours, touches = traces.Traces(4, line), np.eye(4, k=1) + np.eye(4, k=-1)
    (missing, effort, finds, expected), (all_finds, all_search) = np.zeros((4, 4, 5)), np.zeros((2, 4))
    for now in range(40):
        today = rng.random(4) * (rng.random(4) < 0.4)
        found, search, visited = (rng.random(4) < today) * 1.0, today**0.7, np.flatnonzero(today)
        streaks = [np.log((1 + near @ finds) / (1 + near @ expected)) for near in (np.eye(4), touches)]
        plain = np.stack([np.log(1 - missing), -effort, touches @ effort, *streaks], axis=1)
        weights = rng.random(traces.SHAPE)
        assert ours.weighed(weights, now) == pytest.approx((plain * weights).sum(axis=(1, 2)), abs=1e-4)
        assert ours.add(visited, today[visited], found[visited], 0 * visited + now) == pytest.approx(
            plain[visited], abs=1e-5
        )
        park_rate = (all_finds.sum() + found.sum() + 1) / (all_search.sum() + search.sum() + 1)
        usual = search * (all_finds + 1) / (all_search + 1 / park_rate)
        missing = (missing + (1 - missing) * 0.3 * search[:, None]) * kept
        effort, finds, expected = (
            (sums + new[:, None]) * kept for sums, new in ((effort, today), (finds, found), (expected, usual))
        )
        all_finds, all_search = all_finds + found, all_search + search


def test_the_information_against_dense_algebra():
    rng = np.random.default_rng(0)
    covariates, target, slope, curvature = (
        rng.normal(size=(60, 3)),
        rng.integers(5, size=60),
        rng.normal(size=60),
        rng.random(60),
    )
    design = np.column_stack([covariates, np.ones(60), np.eye(5)[target]])
    whole = design.T @ (curvature[:, None] * design) + np.diag([0] * 4 + [1 / 0.7] * 5)
    information = carryover.score_and_information(covariates, target, slope, curvature, np.full(5, 0.7))[1]
    assert information == pytest.approx(np.linalg.inv(np.linalg.inv(whole)[:3, :3]))


def returning_rangers(poachers, seed, days=300):
    """They go back to where they found something until they have missed twice, and else go anywhere."""
    env, rng = (
        started(seed, park="landscape", n_targets=49, budget=5, history=0, poachers=poachers),
        np.random.default_rng(seed),
    )
    patience, visits = np.zeros(49), []
    for day in range(-days, 0):
        chosen = np.argsort(-(patience > 0).astype(float) - rng.random(49))[:5]
        found = env.step(np.isin(np.arange(49), chosen) * 1.0)[0][chosen]
        patience[chosen] = np.where(found, 2, patience[chosen] - 1)
        visits += [(target, 1, hit, day) for target, hit in zip(chosen, found, strict=True)]
    model = CurveModel(
        Problem(49, 5, [0, 1], 100, history=History(*np.array(visits).T), coordinates=env.park.coordinates)
    )
    model.fit()
    return model.carry_over


def test_rangers_who_return_to_their_finds_do_not_fool_it():
    assert sum(returning_rangers("steady", seed).beta[PATROL_EFFECTS].any() for seed in range(12)) <= 1


def test_on_the_same_patrols_it_learns_how_much_a_search_takes_and_for_how_long():
    learned = {life: [returning_rangers(f"snares(lifetime={life})", seed) for seed in range(4)] for life in (10, 90)}
    for own in learned.values():
        assert np.mean([-np.expm1(effect.after_a_full_search()[0]) for effect in own]) == pytest.approx(0.33, abs=0.1)
    short, long = (np.median([effect.lasts() for effect in own]) for own in learned.values())
    assert 4 < short < 25 < 40 < long


def test_it_learns_that_patrols_raise_the_finds_next_door():
    assert returning_rangers("reactive(deterrence=0, displacement=3, rounds=4)", 0).after_a_full_search()[1] > 0.1


def test_under_snares_it_plans_for_the_long_run():
    agents = ["bayes", "bayes(patrols=False)"]
    results = bench("landscape", targets=49, budget=3, horizon=250, poachers="snares", agents=agents, trials=2, jobs=1)
    ours, without = results.summary().query("round == 250").prevented
    assert ours > 75 > without


def share_found(spec, found):
    n_sites = found.shape[1]
    env = ReplayEnv(Survey(np.ones(found.shape), found, None, None, list(map(str, range(n_sites)))))
    env.reset(seed=0)
    agent, total = make_agent(spec, env.problem, seed=0), 0
    for _ in found:
        detections, reward, *_, info = env.step(agent.act())
        agent.update(info["effort"], detections)
        total += reward
    return total / found.sum()


def test_it_follows_streaks_in_a_survey():
    rng, occupied = np.random.default_rng(0), [np.zeros(100, bool)]
    for _ in range(300):
        occupied.append(rng.random(100) < np.where(occupied[-1], 0.8, 0.02))
    assert share_found("bayes", np.array(occupied)) > 1.05 * share_found("bayes(streaks=False)", np.array(occupied))


def test_a_fit_goes_on_until_it_has_taken_in_a_surprise():
    model = CurveModel(Problem(20, 1, [0, 1], 9, history=History(np.arange(2000) % 20, [1] * 2000, [0] * 2000)))
    model.fit()
    model.add(np.arange(400) % 20, np.ones(400), np.ones(400), None)
    model.fit()
    assert np.exp(model.log_hazard(np.ones(1))[0]).mean() == pytest.approx(-np.log(5 / 6), rel=0.1)


def test_where_the_whole_park_drifts_it_looks_again_where_nothing_was():
    when, target = np.divmod(np.arange(4000), 20)
    seen = (when < 100) | (target < 5)
    found = (when >= 100) & (np.random.default_rng(0).random(4000) < (when - 100) / 100)
    history = History(target[seen], np.ones(seen.sum()), found[seen], when[seen] - 200)
    agent = make_agent("bayes(optimism=0.001, patrols=False)", Problem(20, 5, [0, 1], 9, history=history))
    agent._model.fit()
    agent._model._mean[5:, 0] = -12
    assert agent._model.dynamics.park.drifts
    assert agent.scores()[5:, 1] == pytest.approx(0.6 * agent.scores()[:5, 1].mean(), rel=0.1)


def test_it_explores_half_as_much_where_patrols_surely_lower_the_finds():
    model, levels = CurveModel(Problem(3, 1, [0, 1], 100)), np.array([0.0, 1])
    model.fit()
    halved = Scores(model, levels, 100, optimism=0.5).now()
    chance = np.zeros(traces.SHAPE)
    chance[traces.DETERRENCE, 0] = 1
    model.carry_over = carryover.CarryOver(chance=chance)
    assert Scores(model, levels, 100).now() == pytest.approx(halved)
