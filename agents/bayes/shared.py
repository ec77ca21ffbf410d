"""The part of the curves that targets share through their features: Xᵢ w."""

import numpy as np
from scipy.linalg import lapack

from lizard_gym._support.checks import Array
from lizard_gym.agents.bayes.terms import EFFORT_TERMS, Design

_RAMPS = EFFORT_TERMS - 1


class SharedPart:
    def __init__(self, design: Design) -> None:
        ones = np.ones(len(design.height))
        self._height, self._shape = np.column_stack([ones, design.height]), np.column_stack([ones, design.shape])
        self._shape_pairs = outer_rows(self._shape, self._shape)

    def posterior(
        self, precision: Array, linear: Array, prior_precision: Array, prior_mean: Array
    ) -> tuple[Array, Array]:
        """The posterior of w, from Σ Xᵢᵀ Hᵢ Xᵢ and Σ Xᵢᵀ hᵢ taken block by block (upper triangle only)."""
        precision, linear = precision[:, :EFFORT_TERMS, :EFFORT_TERMS], linear[:, :EFFORT_TERMS]
        height, shape = self._height, self._shape
        split, width = height.shape[1], shape.shape[1]
        total = prior_precision.copy()
        total[:split, :split] += height.T @ (precision[:, 0, :1] * height)
        total[:split, split:] += height.T @ outer_rows(precision[:, 0, 1:], shape)
        pairs = precision[:, 1:, 1:].reshape(len(shape), -1).T @ self._shape_pairs
        total[split:, split:] += pairs.reshape(_RAMPS, _RAMPS, width, width).swapaxes(1, 2).reshape(_RAMPS * width, -1)
        pull = np.concatenate([linear[:, 0] @ height, (linear[:, 1:].T @ shape).ravel()])
        factor, failed = lapack.dpotrf(total.T, lower=1, overwrite_a=1)
        if failed:
            raise np.linalg.LinAlgError("the bayes model's precision is not positive definite")
        root = lapack.dtrtri(factor, lower=1, overwrite_c=1)[0]
        covariance = root.T @ root
        return covariance @ (pull + prior_precision @ prior_mean), covariance

    def spread(self, weights: Array, covariance: Array, mean: Array, covariances: Array) -> None:
        """Write the mean and covariance of each Xᵢ w into the last two."""
        height, shape = self._height, self._shape
        split, width = height.shape[1], shape.shape[1]
        mean[:, 0] = height @ weights[:split]
        mean[:, 1:] = shape @ weights[split:].reshape(_RAMPS, width).T
        through = height @ covariance[:split]
        covariances[:, 0, 0] = np.einsum("nr,nr->n", through[:, :split], height)
        mixed = np.einsum("nks,ns->nk", through[:, split:].reshape(-1, _RAMPS, width), shape)
        covariances[:, 0, 1:] = covariances[:, 1:, 0] = mixed
        pairs = covariance[split:, split:].reshape(_RAMPS, width, _RAMPS, width).transpose(1, 3, 0, 2)
        covariances[:, 1:, 1:] = (self._shape_pairs @ pairs.reshape(width**2, -1)).reshape(-1, _RAMPS, _RAMPS)


def outer_rows(left: Array, right: Array) -> Array:
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)
