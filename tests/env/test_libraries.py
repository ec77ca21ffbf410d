"""Short runs under Stable-Baselines3, Tianshou and Minari."""

import gymnasium as gym
import numpy as np
import pytest

from lizard_gym.agents import make_agent
from lizard_gym.wrappers import FixedShapeInfo

pytestmark = pytest.mark.filterwarnings("error:max_episode_steps", "error:reset ignores", "error:.*is not in .* space")

SNARES = "lizard_gym/SnarePatrol-v0"
SMALL = {"n_targets": 9, "history": 2, "max_episode_steps": 4}


def test_sb3s_checker_accepts_a_snare_patrol(recwarn):
    env_checker = pytest.importorskip("stable_baselines3.common.env_checker")
    recwarn.clear()
    env_checker.check_env(gym.make(SNARES, **SMALL))
    assert not recwarn.list


def test_our_vec_env_plays_as_sb3s_and_both_train():
    sb3 = pytest.importorskip("stable_baselines3")
    from stable_baselines3.common.env_util import make_vec_env

    from lizard_gym.rl import Sb3VecEnv

    ours = Sb3VecEnv(gym.make_vec(SNARES, 2, **SMALL))
    theirs = make_vec_env(SNARES, 2, seed=3, env_kwargs=SMALL)
    ours.seed(3)
    np.testing.assert_allclose(ours.reset(), theirs.reset(), atol=1e-6)
    np.testing.assert_equal(ours.reset_infos, theirs.reset_infos)
    for action in np.random.default_rng(0).uniform(-1, 1, (9, 2, 9)):
        *outcome, infos = ours.step(action)
        *expected_outcome, expected_infos = theirs.step(action)
        for one, other in zip(outcome, expected_outcome, strict=True):
            np.testing.assert_allclose(one, other, atol=1e-6)
        for info, expected in zip(infos, expected_infos, strict=True):
            assert info.keys() == expected.keys() - {"episode"}
            for key in info:
                np.testing.assert_allclose(info[key], expected[key], atol=1e-6)
    for envs in ours, theirs:
        assert sb3.PPO("MlpPolicy", envs, n_steps=8, batch_size=16, n_epochs=1).learn(16).num_timesteps == 16


def test_our_vec_env_says_what_it_cannot_follow():
    pytest.importorskip("stable_baselines3")
    from lizard_gym.rl import Sb3VecEnv

    with pytest.raises(ValueError, match="leave autoreset_mode out"):
        Sb3VecEnv(gym.make_vec(SNARES, 2, autoreset_mode="SameStep", **SMALL))
    envs = Sb3VecEnv(gym.make_vec(SNARES, 2, **SMALL))
    envs.set_options({"budget": 5})
    with pytest.warns(UserWarning, match="reset ignores"):
        envs.reset()
    envs.reset()


@pytest.mark.parametrize(
    "make",
    [
        lambda: gym.make(SNARES, **SMALL),
        lambda: FixedShapeInfo(gym.make("lizard_gym/PatrolRoutes-v0", horizon=4, **SMALL)),
    ],
)
def test_tianshou_stores_the_routes(make, monkeypatch):
    tianshou = pytest.importorskip("tianshou")
    envs = tianshou.env.DummyVectorEnv([make])
    envs.seed(0)
    # Warming up a policy or a vector buffer takes seconds of compiling, so only the example in the docs does that.
    monkeypatch.setattr(tianshou.algorithm.algorithm_base.Policy, "_compile", lambda _: None)
    buffer = tianshou.data.ReplayBuffer(60)
    policy = tianshou.algorithm.algorithm_base.RandomActionPolicy(envs.action_space[0])
    collected = tianshou.data.Collector(policy, envs, buffer).collect(n_step=60, random=True, reset_before_collect=True)
    assert collected.n_collected_steps == 60
    assert collected.lens.tolist() == [4] * 15
    for routes, effort in zip(buffer.info.routes, buffer.info.effort, strict=True):
        assert sorted(routes[routes >= 0]) == np.flatnonzero(effort).tolist()


@pytest.mark.filterwarnings("ignore:.* is set to None", "ignore:`eval_env`")
@pytest.mark.parametrize(
    "make",
    [lambda: gym.make(SNARES, **SMALL), lambda: FixedShapeInfo(gym.make("lizard_gym/Patrol-v0", horizon=4, **SMALL))],
)
def test_a_minari_dataset_holds_the_infos_and_recovers_the_environment(make, tmp_path, monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = minari.DataCollector(make(), record_infos=True)
    infos = [env.reset(seed=1, options={"minari_autoseed": False})[1]]
    agent = make_agent("hit-rate", env.unwrapped.problem, seed=0)
    for _ in range(4):
        observation, *_, info = env.step(agent.act().astype(np.float32))
        agent.update(info["effort"], info.get("detections", observation))
        infos.append(info)
    env.create_dataset("test/hit-rate-v0")
    env.close()

    dataset = minari.load_dataset("test/hit-rate-v0", download=False)
    episode = dataset[0]
    assert episode.truncations.tolist() == [False, False, False, True]
    np.testing.assert_equal(episode.infos, {key: np.array([info[key] for info in infos]) for key in infos[0]})
    recovered = dataset.recover_environment()
    np.testing.assert_equal(recovered.reset(seed=1), (episode.observations[0], infos[0]))
    assert recovered.unwrapped.problem.horizon == 4
