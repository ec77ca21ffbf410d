"""What the `bayes` model believes before any visit, and how it learns the size of each part."""

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym.agents.bayes.terms import RISES, SPANS, Design

# The parts of the model, each with a variance of its own. One part per feature follows FEATURE.
BASE, OWN, OWN_SHAPE, SHARED_SHAPE, FEATURE_SHAPE, SMOOTH, FEATURE = range(7)

# The figures below were tuned for regret on seed 777, over the five families and the ocelot park.
# For each part: its typical variance; the factor on that where a distance matrix states which targets
# are alike; the standard deviation of its log; and a ceiling, as a log of nothing but misses would
# let it grow for ever.
_BELIEFS = np.array(
    [
        (2.0, 1, 0.01, 2),
        (0.9, 0.08, 1.0, 4),
        (0.016, 3, 1.3, 1),
        (1.0, 1, 2.3, 60),
        (0.006, 15, 1.0, 1),
        (0.05, 5, 1.0, 30),
        (0.04, 5, 1.0, 30),
    ]
)
# Log variances also move together: all of them a little, and those of the features a lot. So features
# that tell nothing are soon all distrusted.
_TOGETHER, _TRUST = 0.7, 2.3
_SHARE_OF_TOGETHER = np.array([0, 1, 0.7, 0, 0.7, 1, 1])  # by part
_BASE_LOG_HAZARD = -1.0
# The shared shape is near a power of effort, with diminishing returns; its roughness can grow to an S.
_CONCAVITY, _CONCAVITY_VARIANCE, _ROUGHNESS = 0.3, 0.04, 0.035


class Prior:
    """On the shared weights: those for height (a constant first), then for each ramp those for shape."""

    def __init__(self, design: Design, has_distances: bool) -> None:
        for_height = np.where(design.feature < 0, SMOOTH, FEATURE + design.feature)
        for_shape = [SHARED_SHAPE] + [FEATURE_SHAPE] * design.shape.shape[1]
        self.part = np.concatenate([[BASE], for_height, for_shape * len(SPANS)]).astype(int)
        self.mean, self._unit_precision = np.zeros(len(self.part)), np.eye(len(self.part))
        shared, power = np.flatnonzero(self.part == SHARED_SHAPE), SPANS / RISES
        self.mean[0], self.mean[shared] = _BASE_LOG_HAZARD, _CONCAVITY * power
        shape_covariance = np.diag(_ROUGHNESS * power**2 / SPANS) + _CONCAVITY_VARIANCE * np.outer(power, power)
        self._unit_precision[np.ix_(shared, shared)] = np.linalg.inv(shape_covariance)

        kind = np.minimum(np.arange(self.part.max() + 1), FEATURE)
        typical, with_distances, doubt, self._ceiling = _BELIEFS[kind].T
        self._centre = np.log(typical * (with_distances if has_distances else 1))
        together = _TOGETHER * _SHARE_OF_TOGETHER[kind]
        trust = _TRUST * (kind >= FEATURE_SHAPE)
        self._stiffness = np.linalg.inv(np.diag(doubt**2) + np.outer(together, together) + np.outer(trust, trust))
        self.variance = np.exp(self._centre)

    def precision(self) -> Array:
        return self._unit_precision / self.variance[self.part]

    def learn(self, used: Array, determined: Array) -> None:
        """One Newton step on the log variances, up the marginal likelihood times their prior.

        Per part, `used` is the squared size of its weights in prior units, and `determined` is how many
        of them the data has settled. The likelihood peaks where the two are equal (MacKay's rule).
        """
        slope = (used - determined) / 2 - self._stiffness @ (np.log(self.variance) - self._centre)
        step = np.linalg.solve(self._stiffness + np.diag(np.maximum(used, determined) / 2), slope)
        self.variance = np.minimum(self.variance * np.exp(step.clip(-0.5, 0.5)), self._ceiling)
