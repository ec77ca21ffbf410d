"""The formulas of docs/bayes.md, written plainly and with the page's numbers."""

import copy

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist
from scipy.stats import norm, zscore
from support import LEVELS, ROOT, play, started

from lizard_gym import History, Problem
from lizard_gym.agents import make_agent
from lizard_gym.agents.bayes import basis, sites, visits
from lizard_gym.agents.bayes.chances import moments
from lizard_gym.agents.bayes.kriging import Kriging, Variogram
from lizard_gym.agents.bayes.model import CurveModel
from lizard_gym.agents.bayes.prior import Prior

KNOTS = np.array([1, 0.7, 0.45, 0.25, 0.1])
ROOTS = np.sqrt(-np.diff(np.log(KNOTS)))
GROUPS = "intercept", "additive", "kernel", "shared shape", "random height", "random shape"
ROWS = [line.strip("| ").split(" | ") for line in (ROOT / "docs/bayes.md").read_text().splitlines()]
MEDIAN, WITH_DISTANCES, LOG_SD, CEILING = np.array([row[1:] for row in ROWS if row[0] in GROUPS], dtype=float).T


def phi(effort):
    ramps = [np.interp(np.log(effort), np.log(KNOTS[[k + 1, k]]), [ROOTS[k], 0]) for k in range(4)]
    return np.column_stack([np.ones(len(effort)), *ramps])


def derivatives(eta, variance, finds, count):
    """E ℓ′ and −E ℓ″, by finite differences at three points."""

    def expected(step):
        hazard = np.exp(eta[:, None] + np.sqrt(3 * variance)[:, None] * [-1, 0, 1] + step)
        return (finds[:, None] * np.log(-np.expm1(-hazard)) - (count - finds)[:, None] * hazard) @ [1 / 6, 2 / 3, 1 / 6]

    below, at, above = map(expected, (-1e-4, 0, 1e-4))
    return (above - below) / 2e-4, (2 * at - above - below) / 1e-8


def leading(gram, count):
    """The best approximation of that rank to a kernel matrix, once it is centred."""
    centring = np.eye(len(gram)) - 1 / len(gram)
    values, vectors = np.linalg.eigh(centring @ gram @ centring)
    return vectors[:, -count:] * values[-count:] @ vectors[:, -count:].T


def test_the_terms_of_features():
    features = np.random.default_rng(0).lognormal(size=(40, 3)) ** 5
    additive, kernel = basis.target_basis(Problem(40, 1, LEVELS, 9, np.column_stack([features, np.full(40, 7)])))
    z, sd = zscore(features.argsort(axis=0).argsort(axis=0)), 3**-0.5
    bumps = [np.exp(-((z - centre) ** 2)) for centre in (-0.7, 0.7)]
    assert additive == pytest.approx(sd * np.hstack([z, *(1.5 * (bump - bump.mean(axis=0)) for bump in bumps)]))
    assert kernel @ kernel.T == pytest.approx(leading(np.exp(-(cdist(sd * z, sd * z) ** 2) / 2 / 1.3**2), 20), abs=1e-9)


@pytest.mark.parametrize("dimensions, kept", [(2, 2), (9, 6)])
def test_the_terms_of_a_distance_matrix(dimensions, kept):
    points = 50 * np.random.default_rng(0).normal(size=(30, dimensions))
    z, _ = basis.target_basis(Problem(30, 1, LEVELS, 9, distances=cdist(points, points)))
    gram = leading(points @ points.T, kept)
    assert z.shape == (30, kept) and z @ z.T == pytest.approx(30 * gram / np.trace(gram))


def test_many_features_are_cut_and_none_give_no_terms():
    features = np.random.default_rng(0).normal(size=(400, 21))
    assert [part.shape for part in basis.target_basis(Problem(400, 1, LEVELS, 9, features))] == [(400, 60), (400, 20)]
    for nothing in {}, {"features": np.ones((3, 2))}, {"distances": np.zeros((3, 3))}:
        assert [part.shape for part in basis.target_basis(Problem(3, 1, LEVELS, 9, **nothing))] == [(3, 0)] * 2


def test_a_variance_moves_in_small_steps_up_to_its_ceiling():
    prior = Prior(1, 1, has_distances=False)
    huge = np.full(7, 1e4), np.zeros((7, 7)), np.full((1, 5), 1e6), np.ones((1, 5))
    prior.update_variances(*huge)
    assert prior.variance[1:] == pytest.approx(MEDIAN[1:] * np.exp(0.5))
    for _ in range(20):
        prior.update_variances(*huge)
    assert prior.variance.tolist() == CEILING.tolist()


@pytest.mark.parametrize("park, median", [("landscape", MEDIAN), ("paper", WITH_DISTANCES)])
def test_iterations_against_dense_algebra(park, median):
    """All of w and u in one Gaussian, with a site for each visit."""
    known = started(park=park, n_targets=9, budget=2, history=10).problem
    target, effort, found = known.history.target, known.history.effort, known.history.detected
    model = CurveModel(Problem(9, 2, LEVELS, 9, known.features, known.distances))
    model._visits.add(target, effort, found, 0 * target)
    additive, kernel = basis.target_basis(known)
    to_theta = np.vstack([block_diag([1, *a, *k], np.eye(4)) for a, k in zip(additive, kernel, strict=True)])
    to_theta = np.hstack([to_theta, np.eye(45)]).reshape(9, 5, -1)
    design = np.einsum("va,vab->vb", phi(effort), to_theta[target])
    group = np.array([0, *[1] * additive.shape[1], *[2] * kernel.shape[1], *[3] * 4, *[4, 5, 5, 5, 5] * 9])
    unit, prior_mean = np.eye(len(group)), np.zeros(len(group))
    unit[np.ix_(group == 3, group == 3)] = 0.035 * np.eye(4) + 0.04 * np.outer(ROOTS, ROOTS)
    prior_mean[0], prior_mean[group == 3] = -1, 0.3 * ROOTS
    hyper = np.linalg.inv(np.diag(LOG_SD**2) + 2.3**2 * np.outer(*[[0, 1, 1, 0, 0, 0]] * 2))

    variance, scales, eta, eta_variance = median, np.ones(len(group)), np.log(effort) - 1, np.zeros(len(effort))
    for _ in range(4):
        slope, curvature = derivatives(eta, eta_variance, found, np.ones(len(found)))
        before = np.linalg.inv(unit * variance[group] * scales)
        covariance = np.linalg.inv(before + design.T * curvature @ design)
        mean = covariance @ (before @ prior_mean + design.T @ (slope + curvature * (eta - np.log(effort))))
        eta = (np.log(effort) + design @ mean).clip(eta - 0.7, eta + 0.7)
        eta_variance = (eta_variance + np.diag(design @ covariance @ design.T)) / 2
        scales[group == 4] = (10 + (mean**2 + np.diag(covariance))[group == 4] / variance[4]) / 11
        size = np.bincount(group, (mean - prior_mean) * (before @ (mean - prior_mean)))
        gamma = np.bincount(group, 1 - np.diag(before @ covariance))
        gradient = (size - gamma) / 2 - hyper @ np.log(variance / median)
        step = np.linalg.solve(hyper + np.diag(np.maximum(size, gamma) / 2), gradient)
        variance = np.minimum(variance * np.exp(step.clip(-0.5, 0.5)), CEILING)
        model._iterate(slice(None))

    efforts = np.array([0.05, 0.3, 1, 2])
    rows = np.einsum("ea,nab->neb", phi(efforts), to_theta)
    expected = rows @ mean + np.log(efforts), np.sqrt(np.einsum("nea,ab,neb->ne", rows, covariance, rows))
    assert np.array(model.log_hazard(efforts)) == pytest.approx(np.array(expected), abs=1e-5)
    assert model.prior.variance == pytest.approx(variance, rel=1e-5)


def test_the_smoother_is_the_dense_posterior_over_every_blocks_drift():
    rng, variance, rounds, now, kappa = np.random.default_rng(0), 0.7, 30.0, 70.0, np.array([0.8])
    seen = visits.Visits(1)
    seen.add(np.zeros(60, int), rng.choice([0.2, 0.5, 1], 60), rng.random(60) < 0.4, np.sort(rng.integers(0, 60, 60)))
    rows, times = seen.timed_table(), seen.block_times()
    blocks = np.column_stack([times, np.cos(times / 9), np.sin(times / 9), 0.1 * rng.normal(size=len(times))])
    prior = np.diag([1, 0.1, 0.1, 0.1, 0.1, variance, 0.3, 0.3])
    mean, covariance = np.zeros((1, 8)), prior[None].copy()
    for _ in range(80):
        precision, information = sites.timed_sites(rows, mean, covariance, kappa, blocks, now, variance, rounds)
        covariance = np.linalg.inv(np.linalg.inv(prior) + precision)
        mean = covariance @ information[0]

    # The unoffsets: five of shape, two of season, and a drift for each block and for now.
    moments, block = np.append(times, now), rows[:, visits.BLOCK].astype(int)
    design = np.hstack([rows[:, visits.PHI :][:, :5], kappa * blocks[block, 1:3], kappa * np.eye(len(moments))[block]])
    dense_prior = block_diag(
        prior[:5, :5], prior[6:, 6:], variance * np.exp(-np.abs(moments[:, None] - moments) / rounds)
    )
    offset, eta, eta_variance = (
        rows[:, visits.LOG_EFFORT] + blocks[block, 3],
        rows[:, visits.ETA_MEAN],
        rows[:, visits.ETA_VARIANCE],
    )
    points = eta[:, None] + np.sqrt(3 * eta_variance)[:, None] * [-1, 0, 1]

    def log_likelihood(log_hazard):
        finds, misses = rows[:, [visits.FINDS]], rows[:, [visits.VISITS]] - rows[:, [visits.FINDS]]
        return (finds * np.log(-np.expm1(-np.exp(log_hazard))) - misses * np.exp(log_hazard)) @ [1 / 6, 2 / 3, 1 / 6]

    below, at, above = (log_likelihood(points + step) for step in (-1e-3, 0, 1e-3))
    slope, curvature = (above - below) / 2e-3, (2 * at - above - below) / 1e-6
    dense_covariance = np.linalg.inv(np.linalg.inv(dense_prior) + design.T * curvature @ design)
    dense_mean = dense_covariance @ design.T @ (slope + curvature * (eta - offset))
    assert mean[0] == pytest.approx(dense_mean[[0, 1, 2, 3, 4, -1, 5, 6]], abs=1e-4)
    assert eta == pytest.approx(offset + design @ dense_mean, abs=1e-4)
    assert eta_variance == pytest.approx(np.diag(design @ dense_covariance @ design.T), abs=1e-4)


def test_visits_are_counted_by_block_target_and_effort():
    seen, rng, given = visits.Visits(3), np.random.default_rng(0), []
    for first, last, length in (-50, -1, 8), (-9, 3149, 8), (3150, 3150, 16), (6000, 6400, 32):
        part = (
            rng.integers(3, size=200),
            rng.choice([0.25, 2], 200),
            rng.random(200) < 0.5,
            np.linspace(first, last, 200).astype(int),
        )
        seen.add(*part)
        given.append(np.column_stack(part))
        (target, effort, found, when), rows = np.vstack(given).T, seen.timed_table()
        keys, index = np.unique(np.column_stack([(when + 50) // length, target, effort]), axis=0, return_inverse=True)
        assert rows[:, [visits.BLOCK, visits.TARGET]].tolist() == keys[:, :2].tolist()
        assert np.exp(rows[:, visits.LOG_EFFORT]) == pytest.approx(keys[:, 2])
        assert rows[:, [visits.VISITS, visits.FINDS]].T.tolist() == [
            np.bincount(index, w).tolist() for w in (None, found)
        ]
        rounds = np.arange(-50, last + 1)
        assert seen.block_times().tolist() == [rounds[k : k + length].mean() for k in range(0, len(rounds), length)]
        assert (seen.span, seen.count, seen.steady.table[:, visits.FINDS].sum()) == (last + 51, len(when), found.sum())


def dense_kriging(places, visited, figure, noise, sill, range_):
    kernel, predictions = sill * np.exp(-(cdist(places, places) ** 2) / (2 * range_**2)), []
    for i in range(len(places)):
        near = [j for j in visited[cdist(places[[i]], places[visited])[0].argsort()[:11]] if j != i]
        among = kernel[np.ix_(near, near)] + np.diag(noise[near] - sill)
        weights = np.linalg.solve(among, kernel[i, near])
        predictions.append([weights @ figure[near], weights @ kernel[i, near]])
    return np.transpose(predictions)


def test_kriging_is_the_gaussian_conditional_and_its_variogram_the_pseudo_likelihoods():
    rng = np.random.default_rng(0)
    places, visited = rng.uniform(0, 9, (40, 2)), np.arange(30)
    places /= np.median(np.sort(cdist(places, places))[:, 1])
    figure, noise = np.sin(places[:, 0] / 3) + rng.normal(size=40), rng.uniform(2, 3, 40)
    precision, kriging = (np.arange(40) < 30) / noise, Kriging(300 * places)
    kriging.note_visited(precision > 0)
    shares, fits = np.array([0, 0.3, 0.6, 0.85]), np.zeros((3, 4))
    for (index, k), _ in np.ndenumerate(fits):
        mean, explained = expected = dense_kriging(places, visited, figure, noise, 2 * shares[k], [0.8, 2, 6][index])
        ours = kriging.predict(Variogram(shares[k], index), 2.0, figure * precision, precision)
        assert np.array(ours) == pytest.approx(expected, abs=1e-5)
        fits[index, k] = np.exp(norm.logpdf(figure, mean, np.sqrt(noise - explained))[visited].sum() / 2)
    expected = (fits @ shares).sum() / fits.sum(), (fits @ shares).argmax()
    assert kriging.fit(2.0, figure * precision, precision) == pytest.approx(expected, rel=1e-4)
    # A figure cannot vary less than the effect in it does.
    capped = kriging.predict(Variogram(0.6, 0), 5.0, figure * precision, precision)
    assert np.array(capped) == pytest.approx(dense_kriging(places, visited, figure, np.full(40, 5), 3, 0.8), abs=1e-5)


@pytest.mark.parametrize(
    "park, poachers, horizon",
    [
        ("sparse", "steady", 900),
        ("threshold", "steady", 9000),
        ("landscape", "drifting(strength=3, rounds=60)", 9000),
        ("paper", "steady", 200),
    ],
)
def test_scores_and_intervals_are_the_pages(park, poachers, horizon):
    env = started(1, park=park, n_targets=16, budget=6, poachers=poachers, horizon=horizon)
    agent = make_agent("bayes(patrols=False)", env.problem, seed=0)
    play(env, agent, 250)
    agent._next_fit = 0
    scores, model = agent.scores(), agent._model
    (eta, eta_sd), local = model.log_hazard(LEVELS[1:]), model.dynamics.local
    assert local.drifts == (poachers != "steady")

    def curves(values):
        return np.maximum.accumulate(np.pad(values, ((0, 0), (1, 0))), axis=1)

    chances = -np.expm1(-np.exp(eta + eta_sd * norm.ppf((np.arange(4000) + 0.5) / 4000)[:, None, None]))
    mean, sd = agent.estimate()[:, 1:], agent.uncertainty()[:, 1:]
    assert mean == pytest.approx(curves(chances.mean(axis=0))[:, 1:], abs=0.01)
    assert sd == pytest.approx(chances.std(axis=0), abs=0.01)
    mean = moments(eta, eta_sd)[0]
    left = np.clip(horizon - 250, 0, local.tau if local.drifts else 5000)
    z = 1.25 * np.log(1 + left / 15) * (sd**2 / (mean * (1 - mean))) ** 0.2
    assert not model.dynamics.park.drifts
    assert scores == pytest.approx(curves(mean + z * sd) * (1 + 1e-4 * LEVELS))

    v = eta_sd**2 + 0.8 * np.minimum(eta_sd**2 / 0.1, 1) * model.dynamics.chance_of_change
    for ours, end in zip(agent.interval(0.8), norm.interval(0.8, eta, np.sqrt(v)), strict=True):
        assert ours == pytest.approx(curves(-np.expm1(-np.exp(end))))
    for wrong in 0, 1:
        with pytest.raises(ValueError, match="coverage"):
            agent.interval(wrong)


@pytest.mark.parametrize("rises, longest", [(0, 26), (1, 7)])
def test_it_refits_less_often_as_the_rounds_grow(rises, longest):
    agent, refits = make_agent("bayes", Problem(2, 2, [0, 1], 800)), []
    for round in range(800):
        agent.scores()
        refits += [round] * (not agent._model.is_stale)
        agent.update([1, 1], [(round // 60 if rises else round) % 2] * 2)
    assert refits[:28] == [*range(26), 27, 29] and np.diff(refits)[-3:].tolist() == [longest] * 3


@pytest.mark.parametrize(
    "new, now, at_length, expected",
    [
        (0, 0, False, []),
        (24, 1, False, [1]),
        (25, 19, False, [2]),
        (1, 20, False, [1, 1]),
        (99, 1, True, [4, 6, 4]),
        (100, 1, False, [16, 8, 6, 6, 4]),
    ],
)
def test_more_news_gets_more_iterations(new, now, at_length, expected):
    model, runs = CurveModel(Problem(1, 1, [0, 1], 9, history=History([0] * 100, [1] * 100, np.arange(100) % 2))), [0]
    model.fit()
    model._iterate, model._select_dynamics = lambda _: runs.append(runs.pop() + 1) or 0, lambda: runs.append(0)
    if new:
        model.add(np.zeros(new, int), np.ones(new), np.ones(new), 0)
    model.now = now
    model.fit(at_length)
    assert runs == (expected or [0])


def test_a_forgotten_visit_leaves_no_trace():
    kept, lost = ((np.arange(3), np.ones(3), np.array(found)) for found in ([1, 0, 0], [1, 1, 0]))
    model = CurveModel(Problem(3, 1, [0, 1], 9))
    model.add(*kept, -1)
    other = copy.deepcopy(model)
    other.add(*lost, -1)
    for each in model, other:
        each.fit()
    other.forget(*lost)
    assert np.array_equal(*(each._visits.steady.table[:, [visits.VISITS, visits.FINDS]] for each in (model, other)))
