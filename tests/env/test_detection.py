import numpy as np
import pytest

from lizard_gym.env.detection import simulate_round


@pytest.mark.parametrize("counts", [False, True])
def test_a_round_follows_its_formulas_written_plainly(counts):
    rng = np.random.default_rng(0)
    knots = np.array([0, 0.3, 1])
    curves = np.sort(rng.uniform(0, 0.9, (200, 3))) * [0, 1, 1]
    scale, effort, uniforms = rng.random((3, 200))
    probability = scale * [np.interp(spent, knots, curve) for spent, curve in zip(effort, curves, strict=True)]
    means = np.array([probability, scale * curves[:, -1]])
    if counts:
        means = -3 * np.log(1 - means)
    mean, mean_at_full_effort = means.sum(axis=1)

    found = np.empty(200, dtype=np.int64 if counts else np.int8)
    result = simulate_round(curves, knots, scale, effort, uniforms, found)
    assert np.array_equal(found > 0, uniforms < probability)
    assert (found.max() > 1) == counts
    assert result == pytest.approx((found.sum(), mean, mean_at_full_effort - mean), rel=1e-12)
