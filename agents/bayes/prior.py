"""The prior on the fixed effects w, and the variance components σ², which are learned by empirical Bayes."""

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym.agents.bayes.basis import HEIGHT, SPANS
from lizard_gym.agents.bayes.residuals import NONE

# For each variance component: its median; the factor on that where a distance matrix says which targets are alike; the
# standard deviation of its log; and a ceiling, as a log of nothing but misses would let it grow for ever.
# These and the figures below were tuned for regret on seed 777, over the five families and the ocelot park.
INTERCEPT, ADDITIVE, KERNEL, SHARED_SHAPE, RANDOM_HEIGHT, RANDOM_SHAPE = range(6)
_HYPERPRIOR = {
    INTERCEPT: (2.0, 1, 0.01, 2),
    ADDITIVE: (0.04, 5, 1.0, 30),
    KERNEL: (0.05, 5, 1.0, 30),
    SHARED_SHAPE: (1.0, 1, 2.3, 60),
    RANDOM_HEIGHT: (0.9, 0.08, 1.0, 4),
    RANDOM_SHAPE: (0.016, 3, 1.3, 1),
}
_FEATURES_SD = 2.3  # of a term in the log variances of ADDITIVE and KERNEL, so that useless features fade together
_INTERCEPT_MEAN = -1.0
# The hazard is near e^(1 − concavity). The random walk about that power can grow into an S.
_CONCAVITY, _CONCAVITY_VARIANCE, _RANDOM_WALK_VARIANCE = 0.3, 0.04, 0.035
_LARGEST_STEP = 0.5


class Prior:
    """w is the intercept, the weights of the additive and the kernel terms, and the shared shape."""

    def __init__(self, n_additive: int, n_kernel: int, has_distances: bool, learns_shape: bool = True) -> None:
        self._component = np.repeat([INTERCEPT, ADDITIVE, KERNEL, SHARED_SHAPE], [1, n_additive, n_kernel, len(SPANS)])
        self.mean, self._unit_precision = np.zeros(len(self._component)), np.eye(len(self._component))
        shape, power = np.s_[-len(SPANS) :], np.sqrt(SPANS)  # these weights make the ramps add up to −log e
        self.mean[0], self.mean[shape] = _INTERCEPT_MEAN, _CONCAVITY * power
        covariance = _RANDOM_WALK_VARIANCE * np.eye(len(SPANS)) + _CONCAVITY_VARIANCE * np.outer(power, power)
        self._unit_precision[shape, shape] = np.linalg.inv(covariance)

        median, with_distances, log_sd, self._ceiling = np.array([_HYPERPRIOR[k] for k in sorted(_HYPERPRIOR)]).T
        self.variance = median * (with_distances if has_distances else 1)
        of_features = _FEATURES_SD * np.isin(sorted(_HYPERPRIOR), [ADDITIVE, KERNEL])
        self._log_mean = np.log(self.variance)
        if not learns_shape:
            self.variance[[SHARED_SHAPE, RANDOM_SHAPE]] = self._ceiling[[SHARED_SHAPE, RANDOM_SHAPE]] = NONE
        self._log_precision = np.linalg.inv(np.diag(log_sd**2) + np.outer(of_features, of_features))

    def precision(self) -> Array:
        return self._unit_precision / self.variance[self._component]

    def update_variances(self, w: Array, w_covariance: Array, u_norm: Array, u_gamma: Array) -> None:
        """One Newton step on log σ², up the marginal likelihood times the hyperprior.

        For each component, the squared norm is that of its effects in units of their prior, and γ is how many of them
        the data has determined. The likelihood peaks where the two are equal (MacKay, 1992).
        """
        precision = self.precision()
        w_norm, w_gamma = (w - self.mean) * (precision @ (w - self.mean)), 1 - (precision * w_covariance).sum(axis=1)
        squared_norm, gamma = (
            np.append(np.bincount(self._component, of_w), [of_u[:, HEIGHT].sum(), of_u[:, HEIGHT + 1 :].sum()])
            for of_w, of_u in ((w_norm, u_norm), (w_gamma, u_gamma))
        )
        gradient = (squared_norm - gamma) / 2 - self._log_precision @ (np.log(self.variance) - self._log_mean)
        step = np.linalg.solve(self._log_precision + np.diag(np.maximum(squared_norm, gamma) / 2), gradient)
        self.variance = np.minimum(self.variance * np.exp(step.clip(-_LARGEST_STEP, _LARGEST_STEP)), self._ceiling)
