import tracemalloc

import numpy as np
import pytest
from scipy.linalg import block_diag
from support import LEVELS, play, started

from lizard_gym import History, Problem
from lizard_gym.agents import make_agent
from lizard_gym.agents.bayes import loops
from lizard_gym.agents.bayes.model import CurveModel
from lizard_gym.agents.bayes.prior import OWN, OWN_SHAPE
from lizard_gym.benchmarks import bench


def truth(env):
    return np.array([env.park.expected(np.full(env.park.n_targets, level)) for level in LEVELS]).T


def test_a_sweep_is_the_dense_gaussian_posterior():
    model = CurveModel(started(park="landscape", n_targets=9, budget=2, history=10).problem)
    model.fit()
    prior, size = model._prior, model._mean.shape[1]
    precision, linear = loops.evidence(model._rows.copy(), model._mean, model._covariance)
    design = np.vstack([block_diag(h, *[s] * (size - 1)) for h, s in zip(model._height, model._shape, strict=True)])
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
