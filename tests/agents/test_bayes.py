import dataclasses
import tracemalloc

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal
from support import LEVELS, play, started

from lizard_gym import History, Problem
from lizard_gym.agents import make_agent
from lizard_gym.agents.bayes import change, filters, loops, nearby, visits
from lizard_gym.agents.bayes.model import CurveModel
from lizard_gym.agents.bayes.prior import OWN, OWN_SHAPE
from lizard_gym.benchmarks import bench


def truth(env):
    return np.array([env.park.expected(np.full(env.park.n_targets, level)) for level in LEVELS]).T


def test_a_sweep_is_the_dense_gaussian_posterior():
    model = CurveModel(
        dataclasses.replace(started(park="landscape", n_targets=9, budget=2, history=10).problem, coordinates=None)
    )
    model.fit()
    prior, size = model._prior, model._mean.shape[1]
    precision, linear = loops.evidence(model._visits.steady.table.copy(), model._mean, model._covariance)
    design = np.vstack(
        [block_diag(h, *[s] * (size - 1)) for h, s in zip(model._shared._height, model._shared._shape, strict=True)]
    )
    own = [[prior.variance[OWN] * tail] + [prior.variance[OWN_SHAPE]] * (size - 1) for tail in model._tails]
    before = np.linalg.inv(design @ np.linalg.inv(prior.precision()) @ design.T + np.diag(np.ravel(own)))
    covariance = np.linalg.inv(before + block_diag(*precision))
    mean = covariance @ (before @ design @ prior.mean + linear.ravel())
    model._sweep()
    assert model._mean.ravel() == pytest.approx(mean, abs=1e-8)
    assert model._covariance == pytest.approx(np.einsum("iaib->iab", covariance.reshape(9, size, 9, size)), abs=1e-8)


def test_one_target_against_numerical_integration():
    log_hazard = np.linspace(-10, 4, 5000)
    chance = 1 - np.exp(-np.exp(log_hazard))
    weight = np.exp(-((log_hazard + 1) ** 2) / (2 * 2.9)) * chance**9 * (1 - chance) ** 31
    mean = np.average(chance, weights=weight)
    agent = make_agent("bayes", Problem(1, 1, [0, 1], 9, history=History([0] * 40, [1] * 40, np.arange(40) < 9)))
    assert agent.estimate()[0, 1] == pytest.approx(mean, rel=0.02)
    assert agent.uncertainty()[0, 1] == pytest.approx(np.average((chance - mean) ** 2, weights=weight) ** 0.5, rel=0.05)


def test_intervals_cover_the_truth_about_as_often_as_they_say():
    covered = []
    for seed in range(10):
        env = started(seed, park="landscape", n_targets=50, budget=5, history=300)
        low, high = make_agent("bayes", env.problem).interval()
        covered.append(((low <= truth(env)) & (truth(env) <= high))[:, 1:].mean())
    assert 0.8 < np.mean(covered) < 0.97


@pytest.mark.parametrize("given", ["features", "distances"])
def test_it_trusts_likeness_only_where_that_tells(given):
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 80)
    target = np.repeat(np.arange(0, 80, 2), 60)
    likeness = {"features": 1000 * x[:, None], "distances": np.abs(x[:, None] - x)}[given]

    def spread_over_unvisited(chance):
        history = History(target, np.ones(len(target)), rng.random(len(target)) < chance[target])
        agent = make_agent("bayes", Problem(80, 1, LEVELS, 9, history=history, **{given: likeness}))
        return agent.estimate()[1::2, -1], agent.uncertainty()[1::2, -1].mean()

    chance = 0.05 + 0.6 * x**2
    (informed, sure), (misled, unsure) = map(spread_over_unvisited, (chance, rng.permutation(chance)))
    assert np.abs(informed - chance[1::2]).mean() < 0.03
    assert misled.std() < 0.3 * informed.std()
    assert unsure > 2 * sure


def test_history_counts_at_its_exact_effort():
    def at_full_effort(effort):
        history = History([0] * 200, [effort] * 200, np.arange(200) < 10)
        return make_agent("bayes", Problem(1, 1, LEVELS, 9, history=history)).estimate()[0, -1]

    assert at_full_effort(0.06) > 1.5 * at_full_effort(0.14)


@pytest.mark.parametrize("found", [0, 1])
def test_a_log_of_one_outcome(found):
    history = History(np.arange(30_000) % 10, np.full(30_000, 0.5), np.full(30_000, found))
    agent = make_agent("bayes", Problem(12, 3, LEVELS, 9, history=history))
    assert agent.estimate()[:10, 5] == pytest.approx(found, abs=0.01)
    assert agent.act().sum() == pytest.approx(3)


def test_looking_at_it_changes_nothing():
    regrets = []
    for look in False, True:
        env = started(n_targets=8)
        agent = make_agent("bayes", env.problem, seed=0)
        regrets.append([(play(env, agent, 1)[0], look and agent.estimate())[0] for _ in range(90)])
    assert regrets[0] == regrets[1]


@pytest.mark.parametrize(("park", "most"), [("paper", 0.85), ("landscape", 0.5), ("misleading", 0.6)])
def test_it_beats_lizard(park, most):
    ours, theirs = bench(park, budget=5, agents=["bayes", "lizard"], trials=12, seed=5, jobs=1).summary().regret[1::2]
    assert ours < most * theirs


@pytest.mark.parametrize("name", ["lizard", "bayes"])
def test_a_large_park_needs_no_square_matrix(name):
    small = started(park="landscape")
    play(small, make_agent(name, small.problem), 1)
    tracemalloc.start()
    try:
        env = started(park="landscape", n_targets=20_000, budget=20, history=5)
        play(env, make_agent(name, env.problem, seed=0), 2)
        assert tracemalloc.get_traced_memory()[1] < 20_000**2  # an eighth of such a matrix
    finally:
        tracemalloc.stop()


def test_the_smoother_is_the_dense_posterior_over_every_blocks_drift():
    rng, variance, rounds, now, sway = np.random.default_rng(0), 0.7, 30.0, 70.0, np.array([0.8])
    seen = visits.Visits(1)
    seen.add(np.zeros(60, int), rng.choice([0.2, 0.5, 1], 60), rng.random(60) < 0.4, np.sort(rng.integers(0, 60, 60)))
    rows, times = seen.timed_table(), seen.block_times()
    blocks = np.column_stack([times, np.cos(times / 9), np.sin(times / 9), 0.1 * rng.normal(size=len(times))])
    prior = np.diag([1, 0.1, 0.1, 0.1, 0.1, variance, 0.3, 0.3])
    mean, covariance = np.zeros((1, 8)), prior[None].copy()
    for _ in range(80):
        precision, linear = loops.timed_evidence(rows, mean, covariance, sway, blocks, now, variance, rounds)
        covariance = np.linalg.inv(np.linalg.inv(prior) + precision)
        mean = covariance @ linear[0]

    # The unknowns: five of shape, two of season, and a drift for each block and for now.
    moments, block = np.append(times, now), rows[:, visits.BLOCK].astype(int)
    design = np.hstack([rows[:, visits.TERMS :][:, :5], sway * blocks[block, 1:3], sway * np.eye(len(moments))[block]])
    dense_prior = block_diag(
        prior[:5, :5], prior[6:, 6:], variance * np.exp(-np.abs(moments[:, None] - moments) / rounds)
    )
    known, centre, spread = (
        rows[:, visits.LOG_EFFORT] + blocks[block, 3],
        rows[:, visits.CENTRE],
        rows[:, visits.SPREAD],
    )
    points = centre[:, None] + np.sqrt(3 * spread)[:, None] * [-1, 0, 1]

    def log_likelihood(log_hazard):
        finds, misses = rows[:, [visits.FINDS]], rows[:, [visits.VISITS]] - rows[:, [visits.FINDS]]
        return (finds * np.log(-np.expm1(-np.exp(log_hazard))) - misses * np.exp(log_hazard)) @ [1 / 6, 2 / 3, 1 / 6]

    below, at, above = (log_likelihood(points + step) for step in (-1e-3, 0, 1e-3))
    slope, curvature = (above - below) / 2e-3, (2 * at - above - below) / 1e-6
    dense_covariance = np.linalg.inv(np.linalg.inv(dense_prior) + design.T * curvature @ design)
    dense_mean = dense_covariance @ design.T @ (slope + curvature * (centre - known))
    assert mean[0] == pytest.approx(dense_mean[[0, 1, 2, 3, 4, -1, 5, 6]], abs=1e-4)
    assert centre == pytest.approx(known + design @ dense_mean, abs=1e-4)
    assert spread == pytest.approx(np.diag(design @ dense_covariance @ design.T), abs=1e-4)


def test_the_kalman_filters_likelihood_is_the_gaussian_one():
    rng, times = np.random.default_rng(0), 8.0 * np.arange(30)
    block, precision, value = np.sort(rng.choice(30, 20, replace=False)), rng.uniform(0.2, 3, 20), rng.normal(size=20)
    season, lags = change.Change(period=70).season_at(times), np.abs(times[block, None] - times[block])
    covariance = 1000 + 0.5 * np.exp(-lags / 40) + 0.3 * np.cos(2 * np.pi * lags / 70) + np.diag(1 / precision)
    dense = multivariate_normal.logpdf(value, cov=covariance) - np.log(precision / (2 * np.pi)).sum() / 2
    assert filters.log_likelihood(0 * block, block, precision, value, times, season, 0.5, 40.0, 0.3) == pytest.approx(
        dense
    )


def test_kriging_is_the_gaussian_conditional():
    rng, places = np.random.default_rng(0), np.indices((3, 3)).reshape(2, -1).T.astype(float)
    figure, noise = rng.normal(size=9), rng.uniform(1, 3, 9)
    near = nearby.Nearby(places)
    near.note_visited(np.ones(9, bool))
    mean, explained = near.krige(nearby.Smoothness(0.6, 0), 1.0, figure / noise, 1 / noise)
    kernel = 0.6 * np.exp(-((places[:, None] - places) ** 2).sum(axis=2) / (2 * 1.5**2))
    weights = np.linalg.solve((kernel - 0.6 * np.eye(9) + np.diag(noise))[1:, 1:], kernel[1:, 0])
    assert (mean[0], explained[0]) == pytest.approx((weights @ figure[1:], weights @ kernel[1:, 0]), rel=1e-5)


def long_record(log_odds, n_targets=36, rounds=600, seed=0):
    """Every target on every third round. `log_odds` is a function of the target and the round."""
    rng = np.random.default_rng(seed)
    when, target = np.divmod(np.flatnonzero(rng.random(rounds * n_targets) < 1 / 3), n_targets)
    when -= rounds
    found = rng.random(len(when)) < 1 / (1 + np.exp(-log_odds(target, when)))
    history = History(target, np.ones(len(when)), found, when)
    agent = make_agent("bayes", Problem(n_targets, 1, [0, 1], 100, history=history))
    return agent.estimate()[:, 1], 1 / (1 + np.exp(-log_odds(np.arange(n_targets), np.zeros(n_targets))))


@pytest.mark.parametrize(
    ("log_odds", "tolerance"),
    [
        (lambda i, t: -2 + i % 3 + 0 * t, 0.025),
        (lambda i, t: -1 + 0 * i + t / 300, 0.05),
        (lambda i, t: -2.5 + 2.5 * ((i % 2 == 0) == (t > -120)), 0.1),
        (lambda i, t: -1.5 + 1.5 * np.cos(2 * np.pi * t / 110 + i), 0.06),
    ],
    ids=["steady", "the whole park rises", "hot spots move", "each has its season"],
)
def test_it_knows_the_risk_of_today(log_odds, tolerance):
    estimate, truth = long_record(log_odds)
    assert np.abs(estimate - truth).mean() < tolerance


def test_coordinates_show_it_a_pattern_that_no_feature_carries():
    rng, places = np.random.default_rng(0), np.indices((30, 30)).reshape(2, -1).T
    chance = 1 / (1 + np.exp(1.5 - 2 * np.sin(places[:, 0] / 2) * np.sin(places[:, 1] / 2)))
    target = np.repeat(np.flatnonzero(rng.random(900) < 0.5), 5)
    history, unvisited = (
        History(target, np.ones(len(target)), rng.random(len(target)) < chance[target]),
        np.setdiff1d(range(900), target),
    )
    agent = make_agent("bayes", Problem(900, 1, [0, 1], 100, history=history, coordinates=places))
    assert np.corrcoef(agent.estimate()[unvisited, 1], chance[unvisited])[0, 1] > 0.75
