import importlib
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import brentq
from support import LEVELS, ROOT, python, started, write

from lizard_gym import History, Park, Problem
from lizard_gym.agents import check_agent, make_agent
from lizard_gym.benchmarks import bench
from lizard_gym.policy.actions import plan_from_preferences, project_preferences_batched
from lizard_gym.wrappers import LevelAction, MemoryObservation, SymmetricAction

ID = "lizard_gym:lizard_gym/PatrolRL-v0"
SMALL = {"park": "landscape", "n_targets": 4, "horizon": 12}
SHORT = {"park": "landscape", "n_targets": 4, "horizon": 5, "observation": "recent"}


@pytest.fixture
def sb3():
    return pytest.importorskip("stable_baselines3")


def patrol_env(**arguments):
    return gym.make("lizard_gym/Patrol-v0", **arguments)


def projection_by_root_finding(preferences, budget):
    threshold = brentq(lambda tau: (preferences - tau).clip(0, 1).sum() - budget, -3, 3)
    return (preferences - threshold).clip(0, 1)


def test_preferences_become_the_projection_onto_the_budget():
    rng = np.random.default_rng(0)
    for case in range(200):
        preferences = rng.uniform(-1, 1, 6).round(case % 3)  # Rounding makes ties.
        budget = rng.uniform(0.01, 5.9)
        expected = projection_by_root_finding(preferences, budget)
        assert plan_from_preferences(preferences, Problem(6, budget, LEVELS, 9)) == pytest.approx(expected)
        rows = np.array([preferences])
        project_preferences_batched(rows, budget)
        assert rows[0] == pytest.approx(expected, abs=1e-9)
    assert plan_from_preferences([1, -1, 1, -1], Problem(4, 2, LEVELS, 9)).tolist() == [1, 0, 1, 0]
    assert plan_from_preferences([1, -1], Problem(2, 9, LEVELS, 9)).tolist() == [1, 1]


@pytest.mark.parametrize(
    ("preferences", "budget", "effort"),
    [
        pytest.param([0.5, 0, -1], 1, [0.75, 0.25, 0], id="differences are kept"),
        pytest.param([-0.3, -0.3, -0.3], 1.5, [0.5, 0.5, 0.5], id="equals share evenly"),
        pytest.param([1, -0.25, -0.5, -1], 1.75, [1, 0.5, 0.25, 0], id="a full target passes the rest on"),
        pytest.param([0.5, -0.5], 1, [1, 0], id="a lead of 1 is filled first"),
        pytest.param([5, 0.5, 0], 1, [0.75, 0.25, 0], id="clipped from above"),
        pytest.param([-1, -5], 1, [0.5, 0.5], id="clipped from below"),
        pytest.param([1, -1], 3, [1, 1], id="more budget than targets"),
    ],
)
def test_the_effort_for_given_preferences(preferences, budget, effort):
    arguments = {"n_targets": len(preferences), "budget": budget, "strict": True}
    env = gym.make(ID, **arguments)
    env.reset(seed=0)
    assert env.step(preferences)[4]["effort"] == pytest.approx(effort, abs=1e-12)
    envs = gym.make_vec(ID, 1, **arguments)
    envs.reset(seed=0)
    assert envs.step([preferences])[4]["effort"][0] == pytest.approx(effort, abs=1e-12)


def test_every_column_of_the_memory_observation():
    park = Park([[0, 1, 1], [0, 0, 0], [0, 0, 0]], features=[[300, 7], [100, 7], [150, 7]])
    history = History(target=[0, 0, 1, 1], effort=[0.5, 0.25, 1, 0], detected=[1, 0, 0, 0])
    env = MemoryObservation(patrol_env(park=park, horizon=4, history=history))
    env.reset(seed=0)
    observation = env.step([1, 1, 0])[0]  # The effort that counts is what was spent: 0.5, 0.5 and 0.
    # Visits are 3, 2 and 0; efforts 1.25, 1.5 and 0; and finds 2, 0 and 0.
    # The park's rate is 2.5 / 3.75 = 2 / 3, so the targets' rates are 32 / 27, 4 / 15 and 2 / 3.
    expected = [
        [3 / 53, 1 / 9, 2 / 7, 64 / 91, 0.75, 1, 0],
        [2 / 52, 3 / 23, 0, 8 / 23, 0.75, 0, 0],
        [0, 0, 0, 4 / 7, 0.75, 0.25, 0],
    ]
    assert observation.dtype == np.float32
    assert observation.reshape(3, -1) == pytest.approx(np.array(expected))
    for _ in range(4):
        observation = env.step([0, 0, 0])[0]
    assert observation.reshape(3, -1)[:, 4].tolist() == [0, 0, 0]  # Past the horizon, the time left stays at 0.


def test_the_observation_is_history_plus_play_and_nothing_of_the_truth():
    seen = []
    for hidden in 0.1, 0.9:
        park = Park([[0, 1, 1], [0, hidden, hidden]], features=[[300], [100]])
        env = MemoryObservation(patrol_env(park=park, horizon=4, history=History([0], [0.5], [0])))
        env.reset(seed=0)
        seen.append(env.step([1, 0])[0].reshape(2, -1))
    assert np.array_equal(*seen)
    assert seen[0][:, [0, 1, 2, 4, 5]] == pytest.approx(
        np.array([[2 / 52, 1.5 / 11.5, 1 / 6, 0.75, 1], [0, 0, 0, 0.75, 0]])
    )


def test_the_ready_made_environment_is_the_wrapped_one():
    envs = gym.make(ID, **SMALL, strict=True), SymmetricAction(MemoryObservation(patrol_env(**SMALL)))
    assert np.array_equal(*(env.reset(seed=1)[0] for env in envs))
    for action in np.random.default_rng(0).uniform(-1, 1, (12, 4)).astype(np.float32):
        assert np.array_equal(*(env.step(action)[0] for env in envs))


def test_level_actions():
    env = LevelAction(patrol_env(n_targets=3, strict=True))
    env.reset(seed=0)
    assert env.action_space.nvec.tolist() == [11] * 3
    assert env.step([0, 3, 7])[4]["effort"].tolist() == [0, 0.3, 0.7]
    assert env.step([10, 10, 0])[4]["effort"].tolist() == [0.5, 0.5, 0]
    with pytest.raises(ValueError, match="level indices"):
        env.step([-1, 0, 0])


def test_levels_over_budget_are_scaled_in_proportion():
    env = LevelAction(patrol_env(n_targets=3, n_levels=5, budget=1.5, strict=True))
    env.reset(seed=0)
    assert env.step([4, 3, 1])[4]["effort"].tolist() == [0.75, 0.5625, 0.1875]
    assert env.step([0, 1, 2])[4]["effort"].tolist() == [0, 0.25, 0.5]
    for action in [5, 0, 0], [0.5, 0, 0]:
        with pytest.raises(ValueError, match="level indices from 0 to 4"):
            env.step(action)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("park", ["paper", "landscape"])
def test_stable_baselines_checker_passes(sb3, park):
    from stable_baselines3.common.env_checker import check_env

    check_env(gym.make(ID, park=park), skip_render_check=False)


@pytest.mark.parametrize(
    ("algorithm", "make"),
    [
        ("PPO", lambda: gym.make(ID, **SMALL)),
        ("SAC", lambda: gym.make(ID, **SMALL)),
        ("PPO", lambda: LevelAction(MemoryObservation(patrol_env(**SMALL)))),
        ("PPO", lambda: gym.make(ID, **SMALL, observation="recent")),
        ("A2C", lambda: patrol_env(**SMALL)),
    ],
)
def test_the_adapter_plays_as_the_model_does_in_training(sb3, algorithm, make):
    env = make()
    options = {"n_steps": 64} if algorithm == "PPO" else {}
    getattr(sb3, algorithm)("MlpPolicy", env, seed=0, **options).learn(110).save("model.zip")
    model = getattr(sb3, algorithm).load("model.zip")
    observation, _ = env.reset(seed=5)
    agent = make_agent('sb3(path="model.zip")', env.unwrapped.problem)
    twin = started(5, **SMALL, strict=True)
    for _ in range(12):
        observation, *_, info = env.step(model.predict(observation, deterministic=True)[0])
        detections, *_, twin_info = twin.step(agent.act())
        assert twin_info["effort"] == pytest.approx(info["effort"], abs=1e-12)
        agent.update(twin_info["effort"], detections)
    check_agent("sb3", twin.problem, path="model.zip", deterministic=False)
    with pytest.raises(ValueError, match="was trained with"):
        make_agent("sb3", started().problem, path="model.zip")


def test_the_adapter_applies_a_saved_normaliser(sb3):
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    envs = VecNormalize(DummyVecEnv([lambda: gym.make(ID, **SMALL)]))
    model = sb3.PPO("MlpPolicy", envs, n_steps=64, seed=0).learn(64)
    model.save("model.zip")
    envs.save("scale.pkl")
    envs.training = False
    action = model.predict(envs.reset(), deterministic=True)[0]
    agent = make_agent("sb3", envs.get_attr("problem")[0], path="model.zip", normalize="scale.pkl")
    assert agent.act() == pytest.approx(envs.step(action)[3][0]["effort"], abs=1e-9)
    with pytest.warns(UserWarning, match="trained under VecNormalize"):
        make_agent("sb3", agent.problem, path="model.zip")
    for bad in "model.zip", "missing.pkl", write("empty.pkl", ""), write("number.pkl", "I1\n."):
        with pytest.raises(ValueError, match="not a saved VecNormalize"):
            make_agent("sb3", agent.problem, path="model.zip", normalize=str(bad))

    envs = VecNormalize(DummyVecEnv([lambda: gym.make(ID, **SMALL)]), norm_obs=False)
    sb3.PPO("MlpPolicy", envs, n_steps=64, seed=0).learn(64).save("model.zip")
    with warnings.catch_warnings(action="error"):
        make_agent("sb3", agent.problem, path="model.zip")


def test_training_in_spawned_subprocesses_by_id_alone(sb3):
    script = f"""
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv

if __name__ == "__main__":
    envs = make_vec_env("{ID}", 2, vec_env_cls=SubprocVecEnv, vec_env_kwargs=dict(start_method="spawn"))
    for model in PPO("MlpPolicy", envs, n_steps=32), SAC("MlpPolicy", envs, buffer_size=500):
        model.learn(128).save("model.zip")
        print(type(model).load("model.zip", envs).predict(envs.reset())[0].shape)
    envs.close()
"""
    assert python(write("train.py", script)) == "(2, 25)\n" * 2


def test_the_example_trains_and_is_benchmarked(sb3, monkeypatch, capsys):
    monkeypatch.syspath_prepend(ROOT / "examples")
    example = importlib.import_module("train_ppo")
    for name, value in {"N_PARKS": 25, "HORIZON": 20, "SETTINGS": [(25, 1)], "bench": partial(bench, jobs=1)}.items():
        monkeypatch.setattr(example, name, value)
    monkeypatch.setattr(sys, "argv", ["train_ppo.py", "--poachers", "reactive", "--steps", "500", "--trials", "2"])
    example.main()
    printed = capsys.readouterr().out
    assert "PPO, seed 0" in printed
    assert "prevented (25, 1)" in printed
    assert Path("learning_curve.png").exists()


def test_without_the_extra_the_error_says_what_to_install(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    status, _, errors = cli("bench", "--agent", 'sb3(path="model.zip")')
    assert status == 1
    assert "lizard-gym[rl]" in errors


def test_a_model_must_be_named_in_full(sb3):
    write("model.zip", "")
    with pytest.raises(ValueError, match="whole name"):
        make_agent("sb3", started().problem, path="model")


def test_the_recent_columns_are_moving_averages_at_a_target_and_its_neighbours():
    park = Park([[0, 1]] * 3, coordinates=[[0, 0], [1, 0], [2, 0]])
    env = MemoryObservation(patrol_env(park=park, budget=2, history=History([0], [0.5], [1], when=[-3])), "recent")
    env.reset(seed=0)
    recent_columns = env.step([0, 0, 1])[0].reshape(3, -1)[:, 5:]
    decay = np.exp(-1 / np.array([10, 50, 50]))
    first = (1 - decay) * decay**3 * [0.5, 0.5, 1]
    last = 1 - decay
    zeros = np.zeros(3)
    averages = np.block([[first, zeros], [zeros, (first + last) / 2], [last, zeros]])
    assert recent_columns == pytest.approx(averages / (averages + 0.1))


def test_the_recent_columns_tell_finds_from_effort_and_leave_out_an_undated_history():
    square = [[0, 0], [1, 0], [0, 1], [1, 1]]
    park = Park([[0, 1, 1]] * 4, coordinates=square, features=[[3], [2], [1], [1]])
    env = MemoryObservation(patrol_env(park=park, history=History([3], [1], [1])), "recent")
    env.reset(seed=0)
    env.step([0.5, 0, 0, 0])
    rows = env.step([0, 0, 0, 0])[0].reshape(4, -1)
    # Half an effort and one find, a round ago, leave averages of 0.04305, 0.009705 and 0.01941.
    # Each other target has the first among its three neighbours, counting diagonals.
    assert rows[0, 5:11] == pytest.approx([0.30096, 0.08846, 0.16255, 0, 0, 0], abs=2e-5)
    assert rows[3, 5:11] == pytest.approx([0, 0, 0, 0.12550, 0.03134, 0.06077], abs=2e-5)
    assert rows[:, 11].tolist() == [1, 0.5, 0, 0]


def test_the_batch_as_a_vec_env_plays_as_dummy_vec_env_does(sb3):
    from stable_baselines3.common.vec_env import DummyVecEnv

    from lizard_gym.rl import Sb3VecEnv

    batched = Sb3VecEnv(gym.make_vec(ID, 3, **SMALL))
    dummy = DummyVecEnv([lambda: gym.make(ID, **SMALL)] * 3)
    assert batched.seed(4) == dummy.seed(4) == [4, 5, 6]
    assert np.allclose(batched.reset(), dummy.reset())
    for actions in np.random.default_rng(0).uniform(-1, 1, (30, 3, 4)).astype(np.float32):
        *ours, infos = batched.step(actions)
        *theirs, their_infos = dummy.step(actions)
        assert all(map(np.allclose, ours, theirs))
        assert infos[1].keys() == their_infos[1].keys()
        assert all(np.allclose(value, their_infos[1][key]) for key, value in infos[1].items())


def play_efforts(agent, env, rounds=5):
    efforts = []
    for _ in range(rounds):
        detections, *_, info = env.step(agent.act())
        agent.update(info["effort"], detections)
        efforts.append(info["effort"])
    return np.array(efforts)


@pytest.mark.parametrize("use_sde", [False, True])
def test_sampled_actions_repeat_under_a_seed_also_on_threads(sb3, use_sde):
    sb3.PPO("MlpPolicy", gym.make(ID, **SMALL), n_steps=64, use_sde=use_sde).learn(64).save("model.zip")

    def play(seed):
        env = started(0, **SMALL)
        return play_efforts(make_agent("sb3", env.problem, seed, path="model.zip", deterministic=False), env, 12)

    alone = [play(seed) for seed in range(6)]
    with ThreadPoolExecutor(3) as threads:
        assert np.array_equal(list(threads.map(play, range(6))), alone)
        assert not np.array_equal(*alone[:2])


def test_a_model_is_loaded_once_until_its_file_changes(sb3):
    policies = []
    for seed in 0, 1:
        sb3.PPO("MlpPolicy", gym.make(ID, **SMALL), seed=seed).save("model.zip")
        policies += [make_agent("sb3", started(k, **SMALL).problem, path="model.zip")._policy for k in range(2)]
    assert policies[0] is policies[1]
    assert policies[1] is not policies[2]


@pytest.mark.parametrize(
    "park, n_targets, budget, regret",
    [("landscape", 25, 1, 8.771), ("landscape", 70, 4, 13.795), ("paper", 3, 0.5, 1.169)],
)
def test_a_stored_shared_policy_plays_any_park_as_it_did(sb3, park, n_targets, budget, regret):
    env = started(0, park=park, n_targets=n_targets, budget=budget)
    agent = make_agent("sb3", env.problem, path=ROOT / "tests/stored/shared-policy-v1.zip")
    regrets = [env.optimum - env.park.expected(effort).sum() for effort in play_efforts(agent, env, 20)]
    assert sum(regrets) == pytest.approx(regret, abs=0.01)


def shared_ppo(sb3, envs):
    from lizard_gym.rl import SharedPolicy

    return sb3.PPO(SharedPolicy, envs, n_steps=8, batch_size=8, seed=0, policy_kwargs={"width": 7})


def batch(wrapper=lambda envs: envs):
    from lizard_gym.rl import Sb3VecEnv

    return Sb3VecEnv(wrapper(gym.make_vec("lizard_gym/PatrolRL-v0", 3, **SHORT)))


def test_a_shared_policy_loads_what_it_saved(sb3):
    policy = shared_ppo(sb3, batch()).policy
    seen = batch().reset()
    policy.save("policy.pt")
    loaded = type(policy).load("policy.pt")
    assert np.array_equal(loaded.predict(seen, deterministic=True)[0], policy.predict(seen, deterministic=True)[0])


def test_a_wrappers_episode_statistics_reach_stable_baselines(sb3):
    envs = batch(gym.wrappers.vector.RecordEpisodeStatistics)
    envs.reset()
    for _ in range(2):
        steps = [envs.step(np.zeros((3, 4))) for _ in range(5)]
        episodes = [info["episode"] for info in steps[-1][3]]
        total_rewards = sum(step[1] for step in steps)
        assert [episode["l"] for episode in episodes] == [5, 5, 5]
        assert [episode["r"] for episode in episodes] == total_rewards.tolist()
        assert "episode" not in steps[-2][3][0]
    envs.set_attr("note", 7, indices=[1])
    assert envs.env_method("has_wrapper_attr", "note") == [False, True, False]


def test_a_shared_policy_refuses_normalised_observations_but_not_rewards(sb3):
    from stable_baselines3.common.vec_env import VecNormalize

    shared_ppo(sb3, VecNormalize(batch(), norm_obs=False)).learn(8)
    with pytest.raises(ValueError, match="VecNormalize norm_obs=False"):
        shared_ppo(sb3, VecNormalize(batch())).learn(8)


def test_the_kind_of_observation_survives_flattening_and_its_loss_gets_a_warning(sb3):
    env = gym.make("lizard_gym/PatrolRL-v0", **SHORT)
    shared_ppo(sb3, gym.wrappers.FlattenObservation(env)).save("model.zip")
    agent = make_agent("sb3", started(park="landscape").problem, path="model.zip")
    assert agent._observation().shape == (25 * (11 + 6),)
    with pytest.warns(UserWarning, match="replaced the observation space"):
        shared_ppo(sb3, gym.wrappers.DtypeObservation(env, np.float64))
