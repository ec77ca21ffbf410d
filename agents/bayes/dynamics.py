"""Whether risk changes, and how fast: in each target (d_i and s_i), and in the whole park (g).

The working residuals of the steady model are a Gaussian series. Kalman filters give its likelihood on a small grid of
variances and time scales, and the most probable structure is kept.
"""

from typing import NamedTuple

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym.agents.bayes.parts import ALL_PARTS, Parts
from lizard_gym.agents.bayes.residuals import LEVEL_VARIANCE, NONE, Series, log_likelihood, periodogram

# The grids and the prior chances were set on seed 777. Variances are of the log hazard, and time scales in rounds.
_LOCAL_VARIANCES, _PARK_VARIANCES = np.array([[0.2, 0.5, 1.1, 2.4], [0.02, 0.08, 0.3, 1.0]])
_TIME_SCALES = np.array([40, 130, 420.0])
_USUAL_SPAN = 700  # over a longer record, the longer time scales are stretched
_CHANCE_OF_DRIFT, _CHANCE_OF_SEASONS = 0.45, 0.5
_CHANCE_OF_PARK_DRIFT = 0.15  # a few busy targets that drift are easily taken for the whole park
_CORRELATED_TARGETS = 3.0  # how many move about alike
_PARK_NUGGET = 0.02  # a variance from block to block that tells nothing of the next, as weather gives
_TREND_VARIANCES = 0.0, 0.5, 3.0  # of the whole park's rise over the record
_FARTHEST_TREND = 0.75  # of the record, from its middle: a trend is not carried far into the future
_YEAR = 365.25  # rounds are days, so half of the prior on seasons is on this period
_FEWEST_PERIODS, _MOST_PERIODS = 1.8, 16  # in the record; with fewer, drift would pass for a season
_FEWEST_BLOCKS_A_PERIOD, _OVERSAMPLING = 5, 6


class Process(NamedTuple):
    """Ornstein–Uhlenbeck drift with the time scale τ, plus a sinusoid with Gaussian coefficients."""

    drift_variance: float = NONE
    tau: float = 130.0
    season_variance: float = NONE

    @property
    def drifts(self) -> bool:
        return self.drift_variance > NONE

    @property
    def has_seasons(self) -> bool:
        return self.season_variance > NONE

    def scaled(self, share: float) -> "Process":
        return Process(max(share * self.drift_variance, NONE), self.tau, max(share * self.season_variance, NONE))

    def plus(self, other: "Process") -> "Process":
        """One process that is about the sum of two."""
        drift = self.drift_variance + other.drift_variance
        tau = (self.drift_variance * self.tau + other.drift_variance * other.tau) / drift
        return Process(drift, tau, self.season_variance + other.season_variance - NONE)


class Dynamics(NamedTuple):
    """The process of each target and of the park, with the Gaussian-process regression of g on the blocks' `times`."""

    local: Process = Process()
    park: Process = Process()
    period: float = _YEAR
    chance_of_change: float = 0.0  # in the targets, once the record is long enough to ask
    trend_variance: float = 0.0
    times: Array = np.zeros(0)
    inverse: Array = np.zeros((0, 0))  # of the covariance of the park's series
    alpha: Array = np.zeros(0)  # that inverse times the series

    @property
    def is_steady(self) -> bool:
        return not any(process.drifts or process.has_seasons for process in (self.local, self.park))

    def season_at(self, times: Array) -> Array:
        angles = 2 * np.pi * times / self.period
        return np.column_stack([np.cos(angles), np.sin(angles)])

    def g_kernel(self, a: Array, b: Array) -> Array:
        """The prior covariance of g at these times, which are broadcast together."""
        kernel = self.park.drift_variance * np.exp(-np.abs(a - b) / self.park.tau)
        kernel += self.park.season_variance * np.cos(2 * np.pi * (a - b) / self.period)
        return kernel + self.trend_variance * self._trend(a) * self._trend(b) if self.trend_variance else kernel

    def _trend(self, times: Array) -> Array:
        first, last = self.times[0], self.times[-1]
        return ((times - (first + last) / 2) / (last - first + 1)).clip(-_FARTHEST_TREND, _FARTHEST_TREND)

    def g_mean(self, times: Array) -> Array:
        return self.g_kernel(times[:, None], self.times) @ self.alpha

    def g_variance(self, times: Array) -> Array:
        kernel = self.g_kernel(times[:, None], self.times)
        return (self.g_kernel(times, times) - ((kernel @ self.inverse) * kernel).sum(axis=1)).clip(0)


def select_dynamics(
    before: Dynamics, residuals: Series, kappa: Array, times: Array, block_length: int, parts: Parts = ALL_PARTS
) -> Dynamics:
    """`times` are the blocks', and the residuals are those under the dynamics `before`."""
    targets = _per_loading(residuals, kappa)
    park, effective_targets = _park_series(residuals, before.g_mean(times))
    period, chance_of_seasons = _select_period(targets, park, times, block_length)
    local_prior, park_prior = (
        (drift * parts.drift, chance_of_seasons * parts.seasons) for drift in (_CHANCE_OF_DRIFT, _CHANCE_OF_PARK_DRIFT)
    )
    local, chance = _select(targets, times, period, _LOCAL_VARIANCES, local_prior, Process())
    # The mean of the targets also moves through their own processes, and that must not pass for g.
    own = _share_of_their_own(local, residuals, kappa, times, period) if local.drifts or local.has_seasons else 0
    leakage = local.scaled(own * min(_CORRELATED_TARGETS / effective_targets, 1))
    shared, _ = _select(park, times, period, _PARK_VARIANCES, park_prior, leakage)
    dynamics = Dynamics(local, shared, period, chance)
    if not shared.drifts and not shared.has_seasons:
        return dynamics
    seen = times[park.block]
    noise = Dynamics(park=leakage, period=period).g_kernel(seen[:, None], seen) + np.diag(1 / park.precision)
    trends = _TREND_VARIANCES if shared.drifts else (0.0,)
    fits = [_regress_g(dynamics._replace(times=seen, trend_variance=trend), noise, park.value) for trend in trends]
    return max(fits, key=lambda fit: fit[0])[1]


def _share_of_their_own(local: Process, residuals: Series, kappa: Array, times: Array, period: float) -> float:
    """What was fitted to each target may be g itself. It is their own only as far as they differ from their mean."""
    _, block, precision, value = residuals
    mean = np.bincount(block, precision * value)[block] / np.bincount(block, precision)[block]
    apart, waves = _per_loading(residuals._replace(value=value - mean), kappa), Dynamics(period=period).season_at(times)
    return max((0.0, 0.2, 1.0), key=lambda share: log_likelihood(apart, times, waves, *local.scaled(share)))


def _per_loading(series: Series, kappa: Array) -> Series:
    unit, block, precision, value = series
    return Series(unit, block, precision * kappa[unit] ** 2, value / kappa[unit])


def _regress_g(dynamics: Dynamics, noise: Array, values: Array) -> tuple[float, Dynamics]:
    """Twice the log marginal likelihood of the park's series, up to a constant, and the dynamics fitted to it."""
    covariance = dynamics.g_kernel(dynamics.times[:, None], dynamics.times) + LEVEL_VARIANCE + noise
    inverse = np.linalg.inv(covariance)
    alpha = inverse @ values
    return -np.linalg.slogdet(covariance)[1] - values @ alpha, dynamics._replace(alpha=alpha, inverse=inverse)


def _park_series(residuals: Series, g: Array) -> tuple[Series, float]:
    """Each block's weighted mean with g put back, and Kish's effective number of the targets behind those means."""
    weight = 1 / (1 / residuals.precision + _LOCAL_VARIANCES[0])
    precision, by_target = np.bincount(residuals.block, weight), np.bincount(residuals.unit, weight)
    blocks = np.flatnonzero(precision)
    mean = np.bincount(residuals.block, weight * residuals.value)[blocks] / precision[blocks]
    series = Series(0 * blocks, blocks, 1 / (1 / precision[blocks] + _PARK_NUGGET), mean + g[blocks])
    return series, float(by_target.sum() ** 2 / (by_target**2).sum())


def _select_period(targets: Series, park: Series, times: Array, block_length: int) -> tuple[float, float]:
    """And the prior chance of seasons with about that period: none, if the record is too short to show one."""
    span, shortest = times[-1] - times[0], _FEWEST_BLOCKS_A_PERIOD * block_length
    periods = span / np.arange(_FEWEST_PERIODS, min(span / shortest, _MOST_PERIODS), 1 / _OVERSAMPLING)
    chances = np.full(len(periods), min(_OVERSAMPLING / 2 / max(len(periods), 1), 1) / 2)
    if span / _FEWEST_PERIODS > _YEAR > shortest:
        periods, chances = np.append(periods, _YEAR), np.append(chances, 1 / 2)
    if not len(periods):
        return _YEAR, 0.0
    waves = np.exp(2j * np.pi * times[:, None] / periods)
    log_ratio = periodogram(targets, waves, _LOCAL_VARIANCES[1]) + periodogram(park, waves, _PARK_VARIANCES[1])
    best = int((log_ratio + np.log(chances)).argmax())
    return float(periods[best]), _CHANCE_OF_SEASONS * float(chances[best])


def _select(
    series: Series, times: Array, period: float, variances: Array, prior: tuple[float, float], noise: Process
) -> tuple[Process, float]:
    """The most probable of none, drift, seasons and both, at its posterior mean; and the chance of any but none.

    `prior` is the chance of drift and that of seasons. The series holds the process `noise` as well.
    """
    waves = Dynamics(period=period).season_at(times)
    taus = _TIME_SCALES * max((times[-1] - times[0]) / _USUAL_SPAN, 1) ** np.array([0, 0.5, 1])

    def averaged(grid: list[Process], prior_chance: float) -> tuple[float, Process]:
        fits = np.array([log_likelihood(series, times, waves, *process.plus(noise)) for process in grid])
        weights, (drift, tau, season) = np.exp(fits - fits.max()), np.array(grid).T
        log_posterior = fits.max() + np.log(weights.mean() * prior_chance) if prior_chance else -np.inf
        weights /= weights.sum()
        drift, season = (sizes[0] if sizes[0] == NONE else weights @ sizes for sizes in (drift, season))
        return log_posterior, Process(float(drift), float(np.exp(weights @ np.log(tau))), float(season))

    drift, seasons = prior
    drifting = averaged([Process(v, tau) for v in variances for tau in taus], drift * (1 - seasons))
    options = [averaged([Process()], (1 - drift) * (1 - seasons)), drifting]
    if seasons:
        options.append(averaged([Process(season_variance=v) for v in variances], (1 - drift) * seasons))
        drifts = Process(variances[0], taus[-1]), drifting[1]
        both = [process._replace(season_variance=v) for process in drifts for v in variances[::2]]
        options.append(averaged(both, drift * seasons))
    highest, process = max(options)
    chances = np.exp([log_posterior - highest for log_posterior, _ in options])
    return process, float(1 - chances[0] / chances.sum())
