"""The second model of `bayes`: a Gaussian process in space and time, for risk that changes fast and by much.

A visit to target i with effort e in round t finds something with probability 1 − exp(−exp η), where

    η     = offset(e) + f_i + d_i(t) + g(t)
    f     ~ Normal(−2, 4 + K_f)                        the lasting part of each target's risk
    d(t)  ~ Ornstein–Uhlenbeck, with covariance K_d    drift, which similar and nearby targets share
    g(t)  ~ Ornstein–Uhlenbeck                         the whole park's ups and downs

Each K is a weighted sum of a Gaussian kernel on the features, an exponential kernel on the map, and the identity.
The offset is the shape of the effort curve, which the mixed model supplies.

Nothing else is estimated, so this model needs no long record. Its state (f, d, g) is filtered in every round with a
full covariance, by a Kalman filter on the variational Gaussian sites of that round's visits (`inference/sites.py`).
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist

from lizard_gym._support.checks import Array
from lizard_gym._support.geometry import coordinates_in_spacings
from lizard_gym.agents.bayes.inference import sites

# The covariance has (2N + 1)² entries, so larger parks do without this model.
MAX_TARGETS = 500

# These were set on real records, which docs/bayes.md names. Variances are of η.
_PRIOR_MEAN = -2.0
_MEAN_VARIANCE = 4.0
# A variance has parts on the features, on the map, and of the target alone.
_LASTING_VARIANCES = 0.3, 0.2, 0.5
_DRIFT_FRACTIONS = np.array([0.425, 0.275, 0.3])
_PARK_VARIANCE = 0.5
_PARK_ROUNDS = 5.0
_LENGTH_SCALE = 1.2
_RANGE_IN_SPACINGS = 3.0

_MAX_ITERATIONS = 20
_TOLERANCE = 0.1  # This is a change in the log of the variance of η.
_MAX_ETA_STEP = 1.5


class GpSettings(NamedTuple):
    """The constants that matter most on real records. `studies/bayes_cross_validation.py` varies them."""

    drift_variance: float = 4.0
    drift_rounds: float = 60.0
    exploration: float = 0.4  # This is z, the weight of the posterior sd in a score.


DEFAULT_SETTINGS = GpSettings()


class DynamicGp:
    """The filtered posterior of the log hazard at full effort, for N targets.

    Args:
        points: A float array of shape (N, F): the targets in feature space, with a total variance of 1. F may be 0.
        coordinates: A float array of shape (N, 2), or None.
        settings: The size and the time scale of the drift.
    """

    def __init__(self, points: Array, coordinates: Array | None, settings: GpSettings = DEFAULT_SETTINGS) -> None:
        n_targets = len(points)
        alone = np.eye(n_targets)
        on_features = alone
        on_map = alone
        if points.size:
            on_features = np.exp(-cdist(points, points, "sqeuclidean") / (2 * _LENGTH_SCALE**2))
        if coordinates is not None:
            places = coordinates_in_spacings(coordinates, n_targets)
            on_map = np.exp(-cdist(places, places) / _RANGE_IN_SPACINGS)
        kernels = np.array([on_features, on_map, alone])
        lasting = _MEAN_VARIANCE + np.tensordot(_LASTING_VARIANCES, kernels, 1)
        drift = np.tensordot(settings.drift_variance * _DRIFT_FRACTIONS, kernels, 1)

        self._n_targets = n_targets
        self._prior_covariance = block_diag(lasting, drift, _PARK_VARIANCE)
        self._decay_rates = np.repeat([0, 1 / settings.drift_rounds, 1 / _PARK_ROUNDS], [n_targets, n_targets, 1])
        self._mean = np.zeros(2 * n_targets + 1)
        # This is the prior covariance minus the posterior's, which simply decays as time passes.
        self._explained = np.zeros(self._prior_covariance.shape)

    def log_hazard(self) -> tuple[Array, Array]:
        """Return the posterior mean and sd of η without its offset, each of shape (N,)."""
        targets = np.arange(self._n_targets)
        cross_covariance = self._covariance_with_state(targets)
        variance = cross_covariance[targets, targets] + cross_covariance[targets, targets + self._n_targets]
        variance += cross_covariance[:, -1]
        return _PRIOR_MEAN + self._sum_parts(self._mean, targets), np.sqrt(variance.clip(0))

    def observe(self, target: Array, offset: Array, found: Array) -> None:
        """Condition on the V visits of the current round. Each array has the shape (V,), and `found` is 0.0 or 1.0."""
        cross_covariance = self._covariance_with_state(target)
        covariance = self._sum_parts(cross_covariance.T, target)
        prior_eta = _PRIOR_MEAN + self._sum_parts(self._mean, target) + offset

        eta = prior_eta
        eta_variance = covariance.diagonal()
        for _ in range(_MAX_ITERATIONS):
            slope, curvature = sites.derivatives_by_visit(eta, eta_variance, found)
            # This is (covariance + 1 / curvature)⁻¹, in a form that allows a curvature of 0.
            gain = np.linalg.solve(np.eye(len(target)) + curvature[:, None] * covariance, np.diag(curvature))
            information = slope + curvature * (eta - prior_eta)
            weights = information - gain @ (covariance @ information)
            eta = eta + (prior_eta + covariance @ weights - eta).clip(-_MAX_ETA_STEP, _MAX_ETA_STEP)
            posterior_variance = covariance.diagonal() - ((covariance @ gain) * covariance).sum(axis=1)
            if np.abs(np.log(posterior_variance / eta_variance)).max() < _TOLERANCE:
                break
            eta_variance = (eta_variance + posterior_variance) / 2
        self._mean += weights @ cross_covariance
        self._explained += cross_covariance.T @ (gain @ cross_covariance)

    def advance(self, rounds: int = 1) -> None:
        """Let some rounds pass."""
        decay = np.exp(-rounds * self._decay_rates)
        self._mean *= decay
        self._explained *= decay
        self._explained *= decay[:, None]

    def _covariance_with_state(self, target: Array) -> Array:
        """Return the posterior covariance of η at V targets with the state, of shape (V, 2N + 1)."""
        return self._sum_parts(self._prior_covariance, target) - self._sum_parts(self._explained, target)

    def _sum_parts(self, by_state: Array, target: Array) -> Array:
        """Add up the rows for f_i, d_i and g, for each of these targets."""
        return by_state[target] + by_state[self._n_targets + target] + by_state[-1]
