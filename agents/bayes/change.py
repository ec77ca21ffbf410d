"""Whether risk changes, and how fast: place by place, in the whole park, and with the seasons.

What the steady part of the model leaves unexplained is summed for each target and block of rounds. Kalman filters then
give the likelihood of those series under each of a few sizes and speeds of drift, and sizes of season.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym.agents.bayes import filters
from lizard_gym.agents.bayes.filters import LEVEL_VARIANCE, NONE

# The candidates are variances of the log hazard, and rounds. They and the priors were set on seed 777.
_LOCAL_VARIANCES = np.array([0.2, 0.5, 1.1, 2.4])
_PARK_VARIANCES = np.array([0.02, 0.08, 0.3, 1.0])
_DRIFT_ROUNDS = np.array([40, 130, 420.0])
_USUAL_SPAN = 700  # over a longer record, the slower speeds are stretched in proportion
_CHANCE_OF_DRIFT, _CHANCE_OF_SEASONS = 0.45, 0.5
_CHANCE_OF_PARK_DRIFT = 0.15  # a few busy targets that drift are easily taken for the whole park
_ALIKE = 3.0  # targets whose drift is about the same
_TREND_VARIANCES = 0.0, 0.5, 3.0  # of the whole park's rise over the record
_FARTHEST_TREND = 0.75  # of the record, from its middle: a trend is not carried far into the future
_YEAR = 365.25  # rounds are days, so half of the belief in seasons is for this period
_FEWEST_PERIODS, _MOST_PERIODS = 1.8, 16  # in the record; with fewer, drift would pass for a season
_FEWEST_BLOCKS_A_PERIOD, _STEPS_A_PERIOD = 5, 6
_PARK_NOISE = 0.02  # a variance from block to block that tells nothing of the next, as weather gives


class Motion(NamedTuple):
    """How a target, or the whole park, changes."""

    drift_variance: float = NONE
    drift_rounds: float = 130.0
    season_variance: float = NONE

    @property
    def drifts(self) -> bool:
        return self.drift_variance > NONE

    @property
    def has_seasons(self) -> bool:
        return self.season_variance > NONE


class Series(NamedTuple):
    """Noisy figures for the log hazard of each unit in each block, in order of block."""

    unit: Array
    block: Array
    precision: Array
    value: Array


class Change(NamedTuple):
    local: Motion = Motion()
    park: Motion = Motion()
    period: float = _YEAR
    chance: float = 0.0  # that targets change at all, once the record is long enough to ask
    trend_variance: float = 0.0
    # The whole park's shift, given its covariance with the blocks at these times, is `weights` · that covariance.
    times: Array = np.zeros(0)
    weights: Array = np.zeros(0)
    inverse: Array = np.zeros((0, 0))

    @property
    def is_steady(self) -> bool:
        return not any(motion.drifts or motion.has_seasons for motion in (self.local, self.park))

    def season_at(self, times: Array) -> Array:
        angles = 2 * np.pi * times / self.period
        return np.column_stack([np.cos(angles), np.sin(angles)])

    def park_covariance(self, a: Array, b: Array) -> Array:
        lags = np.abs(a[:, None] - b)
        drift = self.park.drift_variance * np.exp(-lags / self.park.drift_rounds)
        season = self.park.season_variance * np.cos(2 * np.pi * lags / self.period)
        return drift + season + self.trend_variance * np.outer(self._progress(a), self._progress(b))

    def _progress(self, times: Array) -> Array:
        if not self.trend_variance:
            return np.zeros(len(times))
        first, last = self.times[0], self.times[-1]
        return ((times - (first + last) / 2) / (last - first + 1)).clip(-_FARTHEST_TREND, _FARTHEST_TREND)

    def park_shift(self, times: Array) -> Array:
        return self.park_covariance(times, self.times) @ self.weights

    def park_doubt(self, times: Array) -> Array:
        """The variance of that shift."""
        covariance = self.park_covariance(times, self.times)
        whole = self.park.drift_variance + self.park.season_variance + self.trend_variance * self._progress(times) ** 2
        return (whole - ((covariance @ self.inverse) * covariance).sum(axis=1)).clip(0)


def learn_change(
    before: Change, rows: Array, mean: Array, covariance: Array, sway: Array, times: Array, block_length: int
) -> Change:
    """`rows` are the timed ones, and `times` those of their blocks."""
    residuals = Series(*filters.residual_series(rows, mean, covariance, before.park_shift(times), not before.is_steady))
    unit, block, precision, value = residuals
    local = Series(unit, block, precision * sway[unit] ** 2, value / sway[unit])
    park, n_targets = _whole_park(residuals, before, times)
    period, chance_of_period = _likeliest_period(local, park, times, block_length)
    season = Change(period=period).season_at(times)
    rounds = _DRIFT_ROUNDS * max((times[-1] - times[0]) / _USUAL_SPAN, 1) ** np.array([0, 0.5, 1])
    likeliest = partial(_likeliest_motion, times, season, rounds, chance_of_period)

    own, chance = likeliest(local, _LOCAL_VARIANCES, _CHANCE_OF_DRIFT, Motion())
    echo = _echo_of(own, residuals, sway, n_targets, times, season)
    shared, _ = likeliest(park, _PARK_VARIANCES, _CHANCE_OF_PARK_DRIFT, echo)
    change = Change(own, shared, period, chance)
    if not shared.drifts and not shared.has_seasons:
        return change
    seen = times[park.block]
    noise = Change(park=echo, period=period).park_covariance(seen, seen) + LEVEL_VARIANCE + np.diag(1 / park.precision)
    trends = _TREND_VARIANCES if shared.drifts else (0.0,)
    fits = [_smoothed(change._replace(times=seen, trend_variance=trend), noise, park.value) for trend in trends]
    return max(fits, key=lambda fit: fit[0])[1]


def _echo_of(own: Motion, residuals: Series, sway: Array, n_targets: float, times: Array, season: Array) -> Motion:
    """How far the mean of the targets moves through their own motion alone, which must not pass for the park's.

    But `own` may itself be the park's motion. So it counts only as far as the targets differ from their mean.
    """

    def scaled(factor: float) -> Motion:
        return Motion(max(factor * own.drift_variance, NONE), own.drift_rounds, max(factor * own.season_variance, NONE))

    if own == Motion():
        return own
    unit, block, precision, value = residuals
    common = np.bincount(block, precision * value)[block] / np.bincount(block, precision)[block]
    apart = unit, block, precision * sway[unit] ** 2, (value - common) / sway[unit]
    real = max((0.0, 0.2, 1.0), key=lambda factor: filters.log_likelihood(*apart, times, season, *scaled(factor)))
    return scaled((1 if n_targets < 2 * _ALIKE else real) * min(_ALIKE / n_targets, 1))


def _smoothed(change: Change, noise: Array, values: Array) -> tuple[float, Change]:
    """With the whole park's shift fitted to its series, and twice the log likelihood of that."""
    covariance = change.park_covariance(change.times, change.times) + noise
    inverse = np.linalg.inv(covariance)
    weights = inverse @ values
    return -np.linalg.slogdet(covariance)[1] - values @ weights, change._replace(weights=weights, inverse=inverse)


def _whole_park(residuals: Series, before: Change, times: Array) -> tuple[Series, float]:
    """The mean of each block, and how many targets those means rest on in effect."""
    weight = 1 / (1 / residuals.precision + _LOCAL_VARIANCES[0])
    precision, by_target = np.bincount(residuals.block, weight), np.bincount(residuals.unit, weight)
    blocks = np.flatnonzero(precision)
    mean = np.bincount(residuals.block, weight * residuals.value)[blocks] / precision[blocks]
    series = Series(
        0 * blocks, blocks, 1 / (1 / precision[blocks] + _PARK_NOISE), mean + before.park_shift(times[blocks])
    )
    return series, float(by_target.sum() ** 2 / (by_target**2).sum())


def _likeliest_period(local: Series, park: Series, times: Array, block_length: int) -> tuple[float, float]:
    """And the prior chance of seasons with about that period: none, if the record is too short to show one."""
    span = times[-1] - times[0]
    most = min(span / (_FEWEST_BLOCKS_A_PERIOD * block_length), _MOST_PERIODS)
    periods = span / np.arange(_FEWEST_PERIODS, most, 1 / _STEPS_A_PERIOD)
    chances = np.full(len(periods), min(_STEPS_A_PERIOD / 2 / max(len(periods), 1), 1) / 2)
    if span / _FEWEST_PERIODS > _YEAR > _FEWEST_BLOCKS_A_PERIOD * block_length:
        periods, chances = np.append(periods, _YEAR), np.append(chances, 1 / 2)
    if not len(periods):
        return _YEAR, 0.0
    angles = 2 * np.pi * times[:, None] / periods
    cosines, sines = np.cos(angles), np.sin(angles)
    merit = filters.periodogram(*local, cosines, sines, _LOCAL_VARIANCES[1]) + filters.periodogram(
        *park, cosines, sines, _PARK_VARIANCES[1]
    )
    best = int((merit + np.log(chances)).argmax())
    return float(periods[best]), _CHANCE_OF_SEASONS * float(chances[best])


def _likeliest_motion(
    times: Array,
    season: Array,
    rounds: Array,
    chance_of_seasons: float,
    series: Series,
    variances: Array,
    chance_of_drift: float,
    echo: Motion,
) -> tuple[Motion, float]:
    """The likeliest of none, drift, seasons and both, with its mean sizes and speed; and the chance of any."""

    def weighed(candidates: list[Motion], prior_chance: float) -> tuple[float, Motion]:
        fits = np.array(
            [filters.log_likelihood(*series, times, season, *_together(candidate, echo)) for candidate in candidates]
        )
        weights, (drift, length, seasons) = np.exp(fits - fits.max()), np.array(candidates).T
        merit = fits.max() + np.log(weights.mean() * prior_chance)
        if len(candidates) == 1:
            return merit, candidates[0]
        weights /= weights.sum()
        drift, seasons = (sizes[0] if sizes[0] == NONE else weights @ sizes for sizes in (drift, seasons))
        return merit, Motion(float(drift), float(np.exp(weights @ np.log(length))), float(seasons))

    no_drift, no_seasons = 1 - chance_of_drift, 1 - chance_of_seasons
    drifting = weighed([Motion(v, length) for v in variances for length in rounds], chance_of_drift * no_seasons)
    options = [weighed([Motion()], no_drift * no_seasons), drifting]
    if chance_of_seasons:
        options.append(weighed([Motion(season_variance=v) for v in variances], no_drift * chance_of_seasons))
        drifts = Motion(variances[0], rounds[-1]), drifting[1]
        both = [drift._replace(season_variance=v) for drift in drifts for v in variances[::2]]
        options.append(weighed(both, chance_of_drift * chance_of_seasons))
    merit, motion = max(options)
    chances = np.exp([option[0] - merit for option in options])
    return motion, float(1 - chances[0] / chances.sum())


def _together(a: Motion, b: Motion) -> Motion:
    """One motion that is about the sum of two."""
    drift = a.drift_variance + b.drift_variance
    rounds = (a.drift_variance * a.drift_rounds + b.drift_variance * b.drift_rounds) / drift
    return Motion(drift, rounds, a.season_variance + b.season_variance - NONE)
