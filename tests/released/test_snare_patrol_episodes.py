"""A seed keeps its episode of `SnarePatrol-v0`. Never edit these figures to make the test pass."""

import gymnasium as gym
import numpy as np
import pytest
from released.surface import digest_of

ID = "lizard_gym/SnarePatrol-v0"
SHORT = {"n_targets": 30, "teams": 3, "shift": 6, "observation": "memory", "horizon": 8, "max_episode_steps": 8}


def episode(env, n_steps):
    """Under fixed actions: a digest of the finds and the routes, and a random projection of the other numbers."""
    rng = np.random.default_rng(0)
    observation, info = env.reset(seed=7)
    exact = []
    projection = 0.0
    for _ in range(n_steps):
        numbers = np.concatenate([observation, info["effort"], info["harm"], info["expected_reward"]], axis=None)
        projection += float(numbers @ rng.normal(size=len(numbers)))
        observation, reward, _, truncated, info = env.step(rng.uniform(-1, 1, env.action_space.shape))
        exact += [reward, truncated, info["detections"], info["routes"]]
    return digest_of(exact), projection


@pytest.mark.parametrize(
    "make, n_steps, digest, projection",
    [
        (lambda: gym.make(ID), 200, "a8ed4196df226cfd", 981.9577),
        (lambda: gym.make_vec(ID, 2), 205, "2b3a91caaddcbf04", -231.9284),
        (lambda: gym.make_vec(ID, 3, **SHORT), 20, "54c799e59328310f", -100.3382),
    ],
)
def test_a_seed_gives_the_pinned_episode(make, n_steps, digest, projection):
    assert episode(make(), n_steps) == (digest, pytest.approx(projection, abs=1e-3))
