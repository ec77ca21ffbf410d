"""From the posterior of the log hazard η to chances."""

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from lizard_gym._support.checks import Array

_POINTS, _WEIGHTS = hermegauss(5)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


def chance_of(log_hazard: Array) -> Array:
    return -np.expm1(-np.exp(np.minimum(log_hazard, 10)))


def moments(eta: Array, eta_sd: Array) -> tuple[Array, Array]:
    """The mean and standard deviation of the chance, by Gauss–Hermite quadrature."""
    chances = chance_of(eta.ravel() + eta_sd.ravel() * _POINTS[:, None])
    mean = _WEIGHTS @ chances
    return mean.reshape(eta.shape), np.sqrt(_WEIGHTS @ (chances - mean) ** 2).reshape(eta.shape)


def chance_curves(eta: Array, eta_sd: Array) -> Array:
    return as_curves(moments(eta, eta_sd)[0])


def as_curves(above_zero: Array) -> Array:
    """With a first column of 0, and never falling."""
    by_level = np.vstack([np.zeros(len(above_zero)), above_zero.T])
    return np.ascontiguousarray(np.maximum.accumulate(by_level, axis=0).T)
