"""The choice of structure in docs/bayes.md, against dense Gaussian likelihoods."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from lizard_gym import History, Problem
from lizard_gym.agents.bayes import basis, visits
from lizard_gym.agents.bayes.dynamics import Dynamics, Process, select_dynamics
from lizard_gym.agents.bayes.model import CurveModel
from lizard_gym.agents.bayes.residuals import Series, log_likelihood, working_residuals


def kernel(a, b, period, drift, tau, season):
    lags = np.abs(a[:, None] - b)
    return drift * np.exp(-lags / tau) + season * np.cos(2 * np.pi * lags / period)


def dense_fit(values, precisions, covariance):
    """Of a row for each unit, with a free level."""
    total = 0
    for value, precision in zip(values, precisions, strict=True):
        whole = covariance + 1000 + np.diag(1 / precision)
        total -= (np.linalg.slogdet(whole)[1] + value @ np.linalg.solve(whole, value)) / 2
    return total


@pytest.mark.parametrize("season", [0.3, 1e-6])
def test_the_kalman_filters_likelihood_is_the_gaussian_one(season):
    rng, times = np.random.default_rng(0), 8.0 * np.arange(400) - 99
    block, precision, value = np.sort(rng.choice(400, 300, False)), rng.uniform(0.2, 30, 300), rng.normal(size=300)
    covariance = (
        1000 + kernel(times[block], times[block], 70, 0.5, 40, season * (season > 0.1)) + np.diag(1 / precision)
    )
    dense = multivariate_normal.logpdf(value, cov=covariance) - np.log(precision / (2 * np.pi)).sum() / 2
    series, waves = Series(0 * block, block, precision, value), Dynamics(period=70).season_at(times)
    assert log_likelihood(series, times, waves, 0.5, 40.0, season) == pytest.approx(dense)


@pytest.mark.parametrize("was_timed", [False, True])
def test_working_residuals_are_a_step_of_fisher_scoring(was_timed):
    rng, seen = np.random.default_rng(0), visits.Visits(2)
    seen.add(rng.integers(2, size=90), rng.choice([0.2, 1], 90), rng.random(90) < 0.4, np.arange(90) // 3)
    rows, g, mean, covariance = (
        seen.timed_table(),
        rng.normal(size=4) / 4,
        rng.normal(size=(2, 5)) / 4,
        np.full((2, 5, 5), 0.03),
    )
    target, block, phi = (
        rows[:, visits.TARGET].astype(int),
        rows[:, visits.BLOCK].astype(int),
        rows[:, visits.PHI :][:, :5],
    )
    steady, has_site = (
        rows[:, visits.LOG_EFFORT] + g[block] + (phi * mean[target]).sum(axis=1),
        np.arange(len(rows)) > 5,
    )
    rows[has_site, visits.ETA_MEAN], rows[has_site, visits.ETA_VARIANCE] = -0.5, 0.2
    eta, variance = np.where(has_site & was_timed, [[-0.5], [0.2]], [steady, 0.03 * phi.sum(axis=1) ** 2])
    chance, nudged = (1 - np.exp(-np.exp(eta + variance / 2 + step)) for step in (0, 1e-7))
    slope = (nudged - chance) / 1e-7
    weight = rows[:, visits.VISITS] * slope**2 / (chance * (1 - chance))
    response = eta + (rows[:, visits.FINDS] / rows[:, visits.VISITS] - chance) / slope - steady
    precision, total = (np.bincount(2 * block + target, part) for part in (weight, weight * response))
    expected = [[0, 1] * 4, np.repeat(range(4), 2), precision, total / precision]
    assert np.array(working_residuals(rows, mean, covariance, g, was_timed)) == pytest.approx(np.array(expected), 1e-5)


def most_probable(values, precisions, times, period, variances, drift, seasons, noise):
    def averaged(grid, chance):
        fits = []
        for size, tau, season in grid:
            tau = (size * tau + noise[0] * noise[1]) / (size + noise[0])
            fits.append(
                dense_fit(values, precisions, kernel(times, times, period, size + noise[0], tau, season + noise[2]))
            )
        weights = np.exp(fits - np.max(fits))
        sizes, taus, swings = np.transpose(grid)
        means = [np.average(part, weights=weights) for part in (sizes, np.log(taus), swings)]
        return np.max(fits) + np.log(weights.mean() * chance + 1e-300), (means[0], np.exp(means[1]), means[2])

    k = max(np.ptp(times) / 700, 1)
    drifting = averaged(
        [(v, tau, 1e-6) for v in variances for tau in (40, 130 * k**0.5, 420 * k)], drift * (1 - seasons)
    )
    both = [(*base, v) for base in ((variances[0], 420 * k), drifting[1][:2]) for v in (variances[0], variances[2])]
    options = [
        averaged([(1e-6, 130, 1e-6)], (1 - drift) * (1 - seasons)),
        drifting,
        averaged([(1e-6, 130, v) for v in variances], (1 - drift) * seasons),
        averaged(both, drift * seasons),
    ]
    chances = np.exp([option[0] - max(options)[0] for option in options])
    return max(options)[1], 1 - chances[0] / chances.sum()


@pytest.mark.parametrize(
    "n_blocks, own, shared, rise, expected",
    [
        (8, (1, 40, 0), (0, 9, 0), 0, "drift/"),
        (40, (0.04, 130, 0.03), (0, 9, 0), 0, "/"),
        (40, (0, 9, 0.6), (0, 9, 0), 0, "season/"),
        (90, (0.8, 100, 0.8), (0, 9, 0), 0, "drift season/"),
        (90, (0, 9, 0), (0.3, 40, 0), 2, "drift season/drift"),
        (110, (0, 9, 0), (0.3, 130, 0.6), 0, "season/season"),
        (60, (0, 9, 0), (0, 9, 0.1), 0, "season/season"),
    ],
)
def test_the_most_probable_structure(n_blocks, own, shared, rise, expected):
    rng, times, n = np.random.default_rng(1), 8.0 * np.arange(n_blocks) - 30, 12
    precision, kappa, true_period = (
        rng.uniform(1, 4, (n, n_blocks)),
        rng.uniform(0.4, 1, (n, 1)),
        365.25 if n_blocks > 99 else 100,
    )

    def draw(process, count):
        covariance = kernel(times, times, true_period, *process) + 1e-9 * np.eye(n_blocks)
        return rng.normal(size=(count, n_blocks)) @ np.linalg.cholesky(covariance).T

    value = (
        kappa * draw(own, n)
        + draw(shared, 1)
        + rise * times / times[-1]
        + rng.normal(size=(n, n_blocks)) / precision**0.5
    )
    before = Dynamics(park=Process(0.1), times=times[:1], alpha=np.ones(1))
    block, unit = np.divmod(np.arange(n * n_blocks), n)
    ours = select_dynamics(before, Series(unit, block, precision.T.ravel(), value.T.ravel()), kappa[:, 0], times, 8)
    kinds = (["drift"] * p.drifts + ["season"] * p.has_seasons for p in (ours.local, ours.park))
    assert "/".join(map(" ".join, kinds)) == expected

    weight = 1 / (1 / precision + 0.2)
    targets = value / kappa, precision * kappa**2
    g = 0.1 * np.exp(-(times - times[0]) / 130)
    park = np.average(value, 0, weight)[None] + g, 1 / (1 / weight.sum(axis=0)[None] + 0.02)
    span = np.ptp(times)
    periods = [span / cycles for cycles in np.arange(1.8, 16, 1 / 6) if span / cycles > 40]
    chances = [min(3 / len(periods), 1) / 4 for _ in periods] + [1 / 4] * int(span / 1.8 > 365.25)
    periods, seasons, period = [*periods, 365.25][: len(chances)], 0, 365.25
    if periods:
        waves, power = np.exp(2j * np.pi * times[:, None] / periods), np.log(chances)
        for (y, p), variance in (targets, 0.5), (park, 0.08):
            power += (np.abs(y * p @ waves) ** 2 / (p.sum(axis=1)[:, None] + 2 / variance)).sum(axis=0)
        period, seasons = periods[power.argmax()], chances[power.argmax()]
    local, chance = most_probable(*targets, times, period, [0.2, 0.5, 1.1, 2.4], 0.45, seasons, (1e-6, 130, 0))
    apart = (value - np.average(value, 0, precision)) / kappa, targets[1]
    share = max((0, 0.2, 1), key=lambda share: dense_fit(*apart, share * kernel(times, times, period, *local)))
    share *= 3 * (weight.sum(axis=1) ** 2).sum() / weight.sum() ** 2
    leak = np.multiply(local, [share, 1, share])
    whole, _ = most_probable(*park, times, period, [0.02, 0.08, 0.3, 1], 0.15, seasons, leak)
    assert [*ours.local, *ours.park, ours.period, ours.chance_of_change] == pytest.approx(
        [*local, *whole, period, chance], 1e-3
    )

    later = np.array([times[3], times[-1] + 20, times[-1] + 9000])
    if expected.endswith("/"):
        assert ours.g_mean(later).tolist() == [0] * 3 and ours.is_steady == (expected == "/")
        return
    moments = np.append(times, later)
    line = np.clip((moments - times.mean()) / (span + 1), -0.75, 0.75)
    priors = [kernel(moments, moments, period, *whole) + size * np.outer(line, line) for size in (0, 0.5, 3)]
    noise = kernel(times, times, period, *leak)
    prior = max(priors[: 3 if ours.park.drifts else 1], key=lambda k: dense_fit(*park, k[:-3, :-3] + noise))
    assert (ours.trend_variance > 0) >= (rise > 0)
    gain = np.linalg.solve(prior[:-3, :-3] + noise + 1000 + np.diag(1 / park[1][0]), prior[:-3, -3:]).T
    assert ours.g_mean(later) == pytest.approx(gain @ park[0][0], abs=1e-3)
    assert ours.g_variance(later) == pytest.approx(np.diag(prior[-3:, -3:] - gain @ prior[:-3, -3:]), abs=1e-3)


def test_forecasts_for_now_and_later_are_the_models_formula():
    rng, (when, target) = np.random.default_rng(0), np.divmod(np.arange(-16 * 500, 0), 16)
    log_odds = target / 4 - 3 + when / 250 + 1.5 * np.cos(when / 15 + target / 5) + 2 * ((when > -150) == (target % 2))
    history = History(target, np.ones(len(when)), rng.random(len(when)) < 1 / (1 + np.exp(-log_odds)), when)
    model = CurveModel(Problem(16, 1, [0, 1], 9, history=history, coordinates=np.indices((16, 1)).reshape(2, -1).T))
    model.now = 3
    model.fit()
    dynamics, effort = model.dynamics, np.array([0.3])
    assert dynamics.local.drifts and dynamics.local.has_seasons and dynamics.park.drifts
    assert model._kappa == pytest.approx(np.maximum(np.exp(-np.exp(model._mean[:, 0])), 0.4), abs=0.03)
    assert model._variograms[basis.SINE].share == model._variograms[basis.COSINE].share > 0.5
    for day in np.array([[3], [40]]):
        rho, angle = np.exp(-(day[0] - 3) / dynamics.local.tau), 2 * np.pi * day[0] / dynamics.period
        terms = np.array(
            [[*basis.effort_basis(effort)[0], *k * np.array([rho, np.cos(angle), np.sin(angle)])] for k in model._kappa]
        )
        mean = np.log(0.3) + (terms * model._mean).sum(axis=1) + dynamics.g_mean(day)
        variance = np.einsum("na,nab,nb->n", terms, model._covariance, terms) + dynamics.g_variance(day)
        expected = np.array([mean, np.sqrt(variance + model._kappa**2 * dynamics.local.drift_variance * (1 - rho**2))])
        assert np.array(model.log_hazard_of(np.arange(16), effort.repeat(16), day.repeat(16))) == pytest.approx(
            expected
        )
        if day == 3:
            assert np.array(model.log_hazard(effort))[..., 0] == pytest.approx(expected)
