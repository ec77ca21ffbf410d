"""What recent visits do to the next, and whether `bayes` is fooled."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import halfnorm
from support import started

from lizard_gym import History, Problem
from lizard_gym.agents import make_agent
from lizard_gym.agents.bayes.lagged_covariates import (
    COVARIATE_SHAPE,
    DEPLETION,
    DETERRENCE,
    DISPLACEMENT,
    NEARBY_STREAK,
    STREAK,
    LaggedCovariates,
)
from lizard_gym.agents.bayes.lagged_effects import LaggedEffects, gradient_and_curvature, select_lagged_effects
from lizard_gym.agents.bayes.model import CurveModel
from lizard_gym.benchmarks import bench
from lizard_gym.env.replay import ReplayEnv
from lizard_gym.simulation.survey import Survey

PATROL_EFFECTS = [DEPLETION, DETERRENCE, DISPLACEMENT]
TIME_SCALES = np.array([2, 6, 18, 54, 162])


def test_the_covariates_against_sums_that_decay_every_round():
    rng = np.random.default_rng(0)
    in_a_line = np.column_stack([np.arange(4.0), np.zeros(4)])
    touches = np.eye(4, k=1) + np.eye(4, k=-1)
    ours = LaggedCovariates(4, in_a_line)
    decay = np.exp(-1 / TIME_SCALES)
    depleted, effort, finds, expected = np.zeros((4, 4, 5))
    total_finds, total_search = np.zeros((2, 4))
    for now in range(40):
        today = rng.random(4) * (rng.random(4) < 0.4)
        found = (rng.random(4) < today).astype(float)
        visited = np.flatnonzero(today)

        streak = np.log((1 + finds) / (1 + expected))
        nearby_streak = np.log((1 + touches @ finds) / (1 + touches @ expected))
        plain = np.stack([np.log(1 - depleted), -effort, touches @ effort, streak, nearby_streak], axis=1)
        weights = rng.random(COVARIATE_SHAPE)
        assert ours.weighted_sum(weights, now) == pytest.approx((plain * weights).sum(axis=(1, 2)), abs=1e-4)
        covariates = ours.add(visited, today[visited], found[visited], np.full(len(visited), now))
        assert covariates == pytest.approx(plain[visited], abs=1e-5)

        search = today**0.7
        park_rate = (total_finds.sum() + found.sum() + 1) / (total_search.sum() + search.sum() + 1)
        expected_today = search * (total_finds + 1) / (total_search + 1 / park_rate)
        depleted = (depleted + (1 - depleted) * 0.3 * search[:, None]) * decay
        effort = (effort + today[:, None]) * decay
        finds = (finds + found[:, None]) * decay
        expected = (expected + expected_today[:, None]) * decay
        total_finds += found
        total_search += search


def test_the_curvature_against_dense_algebra():
    rng = np.random.default_rng(0)
    covariates = rng.normal(size=(60, 3))
    target = rng.integers(5, size=60)
    eta_slope = rng.normal(size=60)
    eta_curvature = rng.random(60)
    design = np.column_stack([covariates, np.ones(60), np.eye(5)[target]])
    joint = design.T @ (eta_curvature[:, None] * design) + np.diag([0] * 4 + [1 / 0.7] * 5)
    _, curvature = gradient_and_curvature(covariates, target, eta_slope, eta_curvature, np.full(5, 0.7))
    assert curvature == pytest.approx(np.linalg.inv(np.linalg.inv(joint)[:3, :3]))


def bayes_factor(slope, curvature, scale):
    def integrand(beta):
        return np.exp(slope * beta - curvature * beta**2 / 2) * halfnorm.pdf(beta, scale=scale)

    return quad(integrand, 0, 8 * scale)[0]


@pytest.mark.parametrize(
    "kind, rivals, prior",
    [
        (DEPLETION, [DEPLETION, DETERRENCE], 0.25),
        (DETERRENCE, [DEPLETION, DETERRENCE], 0.25),
        (DISPLACEMENT, [DISPLACEMENT], 0.25),
        (STREAK, [STREAK], 0.3),
        (NEARBY_STREAK, [NEARBY_STREAK], 0.3),
    ],
)
def test_selection_against_numerical_integration(kind, rivals, prior):
    """Only one covariate has any data, so the Bayes factor of each other is 1."""
    scale = {DEPLETION: 1, DETERRENCE: 3 / 6, DISPLACEMENT: 0.4 / 6, STREAK: 0.5, NEARBY_STREAK: 0.5}[kind]
    is_informed = np.zeros(COVARIATE_SHAPE)
    is_informed[kind, 1] = 1
    curvature = 40 / scale**2

    def select(slope):
        gradient = slope * is_informed.ravel()
        hessian = np.diag(curvature * is_informed.ravel())
        return select_lagged_effects(LaggedEffects(), gradient, hessian, patrols=True, streaks=True)

    slope = 21 / scale
    n_candidates = 5 * len(rivals)
    evidence = prior / n_candidates * bayes_factor(slope, curvature, scale)
    inclusion = evidence / (1 - prior / n_candidates + evidence)
    mode = slope / (curvature + 1 / scale**2)
    assert select(slope).inclusion == pytest.approx(inclusion * is_informed)
    assert select(slope).beta == pytest.approx(inclusion * mode * is_informed)
    assert select(0.7 * slope).is_zero


def returning_rangers(poachers, seed, days=300):
    """Fit to rangers who go back to where they found something until they have missed twice, and else go anywhere."""
    env = started(seed, park="landscape", n_targets=49, budget=5, history=0, poachers=poachers)
    rng = np.random.default_rng(seed)
    patience = np.zeros(49)
    visits = []
    for day in range(-days, 0):
        priority = (patience > 0) + rng.random(49)
        chosen = np.argsort(-priority)[:5]
        effort = np.isin(np.arange(49), chosen).astype(float)
        found = env.step(effort)[0][chosen]
        patience[chosen] = np.where(found, 2, patience[chosen] - 1)
        visits += [(target, 1, hit, day) for target, hit in zip(chosen, found, strict=True)]
    history = History(*np.array(visits).T)
    model = CurveModel(Problem(49, 5, [0, 1], 100, history=history, coordinates=env.park.coordinates))
    model.fit()
    return model.lagged_effects


def test_rangers_who_return_to_their_finds_do_not_fool_it():
    assert sum(returning_rangers("steady", seed).beta[PATROL_EFFECTS].any() for seed in range(12)) <= 1


def test_on_the_same_patrols_it_learns_how_much_a_search_takes_and_for_how_long():
    time_scale = {}
    for lifetime in 10, 90:
        fits = [returning_rangers(f"snares(lifetime={lifetime})", seed) for seed in range(4)]
        removed = [-np.expm1(effects.after_a_full_search()[0]) for effects in fits]
        assert np.mean(removed) == pytest.approx(0.33, abs=0.1)
        time_scale[lifetime] = np.median([effects.patrol_time_scale() for effects in fits])
    assert 4 < time_scale[10] < 25
    assert time_scale[90] > 40


def test_it_learns_that_patrols_raise_the_finds_next_door():
    _, at_neighbour = returning_rangers("reactive(deterrence=0, displacement=3, rounds=4)", 0).after_a_full_search()
    assert at_neighbour > 0.1


def test_under_snares_it_plans_for_the_long_run():
    agents = ["bayes", "bayes(patrols=False)"]
    results = bench("landscape", targets=49, budget=3, horizon=250, poachers="snares", agents=agents, trials=2, jobs=1)
    ours, without = results.summary().query("round == 250").prevented
    assert ours > 75 > without


def fraction_found(spec, found):
    n_sites = found.shape[1]
    env = ReplayEnv(Survey(np.ones(found.shape), found, None, None, list(map(str, range(n_sites)))))
    env.reset(seed=0)
    agent = make_agent(spec, env.problem, seed=0)
    total = 0
    for _ in found:
        detections, reward, *_, info = env.step(agent.act())
        agent.update(info["effort"], detections)
        total += reward
    return total / found.sum()


def test_the_mixed_model_follows_streaks_in_a_survey():
    rng = np.random.default_rng(0)
    occupied = [np.zeros(100, bool)]
    for _ in range(300):
        occupied.append(rng.random(100) < np.where(occupied[-1], 0.8, 0.02))
    found = np.array(occupied)
    without_streaks = fraction_found("bayes(averaging=False, streaks=False)", found)
    assert fraction_found("bayes(averaging=False)", found) > 1.05 * without_streaks
