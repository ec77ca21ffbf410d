import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import ks_2samp

from lizard_gym import Park
from lizard_gym.vector import PatrolVectorEnv

ID = "lizard_gym/Patrol-v0"


def test_it_agrees_with_single_environments_in_distribution():
    samples = []
    for mode in None, "sync":
        envs = gym.make_vec(ID, 400, mode, n_targets=5, budget=2, history=0)
        assert isinstance(envs, PatrolVectorEnv) == (mode is None)
        envs.reset(seed=0)
        steps = [envs.step(np.tile([1, 0.77, 0.5, 0.23, 0], (400, 1))) for _ in range(20)]
        samples.append([sum(step[1] for step in steps), steps[0][4]["regret"], steps[0][4]["expected_reward"]])
    assert all(ks_2samp(*pair).pvalue > 0.01 for pair in zip(*samples, strict=True))


def test_autoreset_matches_gymnasiums_step_by_step():
    park = Park([[0, 1, 1], [0, 0, 0]])
    native, sync = (gym.make_vec(ID, 2, mode, park=park, horizon=2) for mode in (None, "sync"))
    assert (native.action_space, native.observation_space) == (sync.action_space, sync.observation_space)
    assert np.array_equal(native.reset(seed=0)[0], sync.reset(seed=0)[0])
    for _ in range(7):
        (*ours, info), (*theirs, their_info) = (envs.step(np.array([[1, 1], [0, 1.0]])) for envs in (native, sync))
        assert all(map(np.array_equal, ours, theirs))
        assert all(np.array_equal(info[key], value) for key, value in their_info.items())
        assert info["_regret"].any() == bool(their_info)


def test_parks_are_replaced_and_may_differ_in_their_knots():
    def family(n_targets, rng):
        return Park(np.outer(rng.random(n_targets), np.linspace(0, 1, rng.integers(2, 30)) ** 2))

    envs = gym.make_vec(ID, 8, park=family, n_targets=2, horizon=1)
    envs.reset(seed=0)
    first, action = envs.parks, np.full((8, 2), 0.43)
    assert envs.step(action)[4]["expected_reward"] == pytest.approx([p.expected(action[0]).sum() for p in first])
    envs.step(action)
    assert all(old != new for old, new in zip(first, envs.parks, strict=True))
    assert envs.problem(3) == envs.problem(3)


def test_a_bad_action_names_its_park():
    envs = gym.make_vec(ID, 2, n_targets=2, strict=True)
    envs.reset(seed=0)
    for row, cause in ([np.nan, 0], "NaN"), ([1, 1], "over budget"):
        with pytest.raises(ValueError, match=f"park 1.*{cause}"):
            envs.step(np.array([[0, 0], row]))
