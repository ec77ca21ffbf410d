"""The `sb3` agent against the same model, stepped in the wrapped environment that it was trained in."""

import pickle
import threading
import zipfile

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.wrappers import vector
from support import ROOT, started

from lizard_gym.agents import check_agent, make_agent
from lizard_gym.benchmarks import bench
from lizard_gym.wrappers import LevelAction, MemoryObservation, SymmetricAction

sb3 = pytest.importorskip("stable_baselines3")

from stable_baselines3.common import vec_env  # noqa: E402

from lizard_gym.rl import Sb3VecEnv, SharedPolicy, save_model  # noqa: E402

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ROUNDS = 6
SMALL = {"park": "landscape", "n_targets": 4, "horizon": 10}
SURVEY = ROOT / "tests/stored/survey"
ARGUMENTS = {
    "Patrol-v0": SMALL | {"budget": 3},
    "PatrolRL-v0": SMALL | {"observation": "recent"},
    "PatrolRoutes-v0": SMALL | {"n_targets": 9},
    "SnarePatrol-v0": SMALL | {"n_targets": 9, "max_episode_steps": 10},
    "Replay-v0": {"targets": SURVEY / "targets.csv", "log": SURVEY / "log.csv", "share": 0.3},
}


def make(name="PatrolRL-v0"):
    return gym.make(f"lizard_gym/{name}", **ARGUMENTS[name])


def make_batch(name="PatrolRL-v0"):
    return gym.make_vec(f"lizard_gym/{name}", 2, **ARGUMENTS[name])


def rescale_to_preferences(env):
    return wrappers.RescaleAction(env, np.float32(-1), np.float32(1))


def rescale_action(env):
    return wrappers.RescaleAction(env, np.float32(-2), np.float32(1))


def reverse_action(env):
    return wrappers.TransformAction(env, lambda action: action[::-1], env.action_space)


def invert_observation(env):
    return wrappers.TransformObservation(env, lambda observation: 1 - observation, None)


def stack_and_rescale(env):
    return rescale_action(wrappers.FrameStackObservation(wrappers.NormalizeObservation(env), 3))


def dummy(*envs):
    return vec_env.DummyVecEnv([lambda env=env: env for env in envs])


class ScaledByLastEffort(gym.Wrapper):
    """It keeps its spaces, and its actions depend on the outcome of the round before."""

    def reset(self, **named):
        self.scale = 1.0
        return self.env.reset(**named)

    def step(self, action):
        *result, info = self.env.step(action * self.scale)
        self.scale = self.scale * 0.9 + info["effort"] / self.unwrapped.problem.budget
        return *result, info


class HarmReward(vec_env.VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        observations, _, dones, infos = self.venv.step_wait()
        return observations, np.array([-info["harm"] for info in infos]), dones, infos


def train(env, policy="MlpPolicy"):
    options = {"policy_kwargs": {"net_arch": [8], "ortho_init": False}} if isinstance(policy, str) else {}
    return sb3.PPO(policy, env, n_steps=4, batch_size=4, n_epochs=1, seed=0, device="cpu", **options).learn(4)


def efforts_in_training_env(model):
    envs = model.get_env()
    layer = envs
    while layer is not None:
        if isinstance(layer, vec_env.VecNormalize):
            layer.training = False
        if isinstance(layer, wrappers.NormalizeObservation | vector.NormalizeObservation):
            layer.update_running_mean = False
        layer = next((vars(layer)[link] for link in ("venv", "env", "envs") if link in vars(layer)), None)
        layer = layer[0] if isinstance(layer, list) else layer
    envs.seed(5)
    observations = envs.reset()
    efforts = []
    for _ in range(ROUNDS):
        observations, _, _, infos = envs.step(model.predict(observations, deterministic=True)[0])
        efforts.append(infos[0]["effort"])
    return np.array(efforts)


def efforts_as_agent(name, path="model.zip"):
    if name == "Replay-v0":
        env = make(name).unwrapped
    else:
        arguments = {key: value for key, value in ARGUMENTS[name].items() if key != "observation"}
        if name in ("PatrolRoutes-v0", "SnarePatrol-v0"):
            arguments["teams"] = 2
        if name == "SnarePatrol-v0":
            arguments |= {"poachers": "snares", "counts": True}
        env = gym.make("lizard_gym/Patrol-v0", **arguments).unwrapped
    env.reset(seed=5)
    agent = make_agent("sb3", env.problem, path=path)
    efforts = []
    for _ in range(ROUNDS):
        detections, *_, info = env.step(agent.act())
        agent.update(info["effort"], detections)
        efforts.append(info["effort"])
    return np.array(efforts)


CASES = {
    **{f"stack and rescale on {name}": (name, lambda name: stack_and_rescale(make(name))) for name in ARGUMENTS},
    **{f"same spaces on {name}": (name, lambda name: reverse_action(make(name))) for name in ARGUMENTS},
    "rescaled efforts": ("Patrol-v0", lambda name: rescale_to_preferences(make(name))),
    "rescaled priorities": ("Replay-v0", lambda name: rescale_action(MemoryObservation(make(name)))),
    "clipped": (
        "PatrolRL-v0",
        lambda name: wrappers.TransformAction(
            wrappers.ClipAction(make(name)), lambda action: 5 * action, gym.spaces.Box(-2, 2, (4,))
        ),
    ),
    "inverted": ("PatrolRL-v0", lambda name: invert_observation(make(name))),
    "rescaled observation": (
        "SnarePatrol-v0",
        lambda name: wrappers.RescaleObservation(make(name), np.float32(-1), np.float32(1)),
    ),
    "delayed": ("PatrolRL-v0", lambda name: wrappers.DelayObservation(make(name), 2)),
    "time": ("PatrolRL-v0", lambda name: wrappers.TimeAwareObservation(wrappers.TimeLimit(make(name), 10))),
    "between ours": (
        "Patrol-v0",
        lambda name: LevelAction(wrappers.NormalizeObservation(MemoryObservation(make(name)))),
    ),
    "inside ours": ("Patrol-v0", lambda name: MemoryObservation(rescale_action(make(name)))),
    "stateful": ("PatrolRL-v0", lambda name: ScaledByLastEffort(make(name))),
    "VecNormalize": ("SnarePatrol-v0", lambda name: vec_env.VecNormalize(Sb3VecEnv(make_batch(name)))),
    "VecFrameStack": (
        "PatrolRL-v0",
        lambda name: vec_env.VecFrameStack(
            vec_env.VecNormalize(vec_env.VecMonitor(dummy(reverse_action(make(name)), reverse_action(make(name))))), 3
        ),
    ),
    "vector": (
        "SnarePatrol-v0",
        lambda name: Sb3VecEnv(
            vector.RescaleAction(vector.NormalizeObservation(make_batch(name)), np.float32(-2), np.float32(1))
        ),
    ),
    "vector, same spaces": (
        "Patrol-v0",
        lambda name: Sb3VecEnv(vector.TransformAction(make_batch(name), lambda actions: 1 - actions)),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_stored_wrappers_play_as_in_training_and_missing_ones_are_reported(case):
    name, build = CASES[case]
    model = train(build(name))
    save_model(model, "model")
    model.save("bare.zip")
    expected = efforts_in_training_env(model)
    assert expected.any()
    assert efforts_as_agent(name) == pytest.approx(expected, abs=1e-5)
    with pytest.raises((ValueError, UserWarning), match=r"save_model|normalize="):
        efforts_as_agent(name, "bare.zip")


@pytest.mark.parametrize("wrap", [rescale_action, reverse_action, invert_observation, wrappers.NormalizeObservation])
def test_a_model_without_its_wrapper_is_refused_until_it_is_saved_again(wrap):
    env = wrap(make())
    model = train(env)
    model.save("model.zip")
    with pytest.raises(ValueError, match=f"trained under {type(env).__name__}, .* lizard_gym.rl.save_model"):
        efforts_as_agent("PatrolRL-v0")
    with pytest.raises(ValueError, match=r"saved without its wrappers: give the wrapped environment .* env="):
        save_model(sb3.PPO.load("model.zip"), "again.zip")
    with pytest.raises(ValueError, match="trained under"):
        efforts_as_agent("PatrolRL-v0", "again.zip")
    save_model(sb3.PPO.load("again.zip"), "model.zip", env)
    assert efforts_as_agent("PatrolRL-v0") == pytest.approx(efforts_in_training_env(model), abs=1e-5)


def test_wrappers_in_a_subprocess_are_named_and_can_be_given():
    envs = vec_env.SubprocVecEnv([lambda: reverse_action(make())], start_method="fork")
    model = train(envs)
    envs.close()
    with pytest.raises(ValueError, match="SubprocVecEnv hides its wrappers"):
        save_model(model, "model.zip")
    with pytest.raises(ValueError, match="trained under TransformAction"):
        efforts_as_agent("PatrolRL-v0")
    model.set_env(reverse_action(make()))
    save_model(model, "model.zip")
    assert efforts_as_agent("PatrolRL-v0") == pytest.approx(efforts_in_training_env(model), abs=1e-5)


@pytest.mark.parametrize("save", [save_model, sb3.PPO.save])
def test_wrappers_that_change_nothing_leave_a_shared_policy_free_to_play_any_park(save):
    env = wrappers.NormalizeReward(wrappers.ClipReward(wrappers.FlattenObservation(make()), 0, 1))
    save(train(vec_env.VecNormalize(dummy(env), norm_obs=False), SharedPolicy), "model.zip")
    assert make_agent("sb3", started(n_targets=7).problem, path="model.zip").act().shape == (7,)


def test_a_wrapper_that_needs_the_truth_is_refused_and_can_be_left_out():
    envs = HarmReward(Sb3VecEnv(make_batch()))
    model = train(envs, SharedPolicy)
    problem = started(**SMALL).problem
    model.save("model.zip")
    with pytest.warns(UserWarning, match="under HarmReward, and plays wrongly if"):
        make_agent("sb3", problem, path="model.zip")
    save_model(model, "model.zip")
    with pytest.raises(ValueError, match=r"\(HarmReward\) cannot run in an agent.*harm"):
        make_agent("sb3", problem, path="model.zip")
    save_model(model, "model.zip", envs.venv)
    assert efforts_as_agent("PatrolRL-v0") == pytest.approx(efforts_in_training_env(model), abs=1e-5)


def test_wrappers_that_cannot_be_stored():
    locked = reverse_action(make())
    locked.lock = threading.Lock()
    model = train(make())
    inside = SymmetricAction(rescale_action(MemoryObservation(make("Patrol-v0"), "recent")))
    for env, message in [
        (locked, "TransformAction cannot be pickled"),
        (inside, "RescaleAction must go around SymmetricAction"),
        (make("Patrol-v0"), "env has the spaces"),
    ]:
        with pytest.raises(ValueError, match=message):
            save_model(model, "model.zip", env)


def test_a_step_must_be_one_round():
    save_model(train(wrappers.MaxAndSkipObservation(make(), 2)), "model.zip")
    with pytest.raises(ValueError, match="one action must be one round"):
        make_agent("sb3", started(**SMALL).problem, path="model.zip")


def test_the_file_holds_no_park_and_the_agent_keeps_the_contract(cli):
    env = make()
    env = wrappers.StickyAction(rescale_action(wrappers.ClipReward(env, 0, 1)), 0.5)
    save_model(train(vec_env.VecNormalize(dummy(env))), "model.zip")
    assert b"lizard_gym.park" not in zipfile.ZipFile("model.zip").read("lizard_gym_wrappers.pkl")
    problem = started(**SMALL).problem
    check_agent("sb3", problem, path="model.zip", deterministic=False)
    with pytest.raises(ValueError, match="holds its VecNormalize already"):
        make_agent("sb3", problem, path="model.zip", normalize="scale.pkl")
    with pytest.raises(ValueError, match="was trained with actions of shape"):
        make_agent("sb3", started().problem, path="model.zip")
    flags = "--park", "landscape", "--targets", 4, "--horizon", 3, "--trials", 2, "--jobs", 1
    assert cli("bench", *flags, "--agent", 'sb3(path="model.zip")')[0] == 0


def test_a_later_format_is_refused():
    train(make()).save("model.zip")
    with zipfile.ZipFile("model.zip", "a") as archive:
        archive.writestr("lizard_gym_wrappers.pkl", pickle.dumps({"version": 2}))
    with pytest.raises(ValueError, match="needs a newer lizard-gym"):
        efforts_as_agent("PatrolRL-v0")


def test_stored_wrappers_keep_opening():
    path = ROOT / "tests/stored/wrappers-v1.zip"
    assert efforts_as_agent("PatrolRL-v0", path)[-1] == pytest.approx([0.1965, 0.4709, 0.0, 0.3326], abs=1e-4)


def test_marked_spaces_equal_plain_ones():
    for env in make("Patrol-v0"), make("Replay-v0"), make_batch("Patrol-v0").envs[0]:
        n_targets = env.action_space.shape[0]
        assert pickle.loads(pickle.dumps(env.action_space)) == gym.spaces.Box(0, 1, (n_targets,))
        assert env.observation_space == gym.spaces.MultiBinary(n_targets)
    assert make().action_space == gym.spaces.Box(-1, 1, (4,))


@pytest.mark.parametrize("policy", ["MlpPolicy", SharedPolicy])
def test_a_model_from_snare_patrol_plays_there_and_in_bench_and_needs_teams(policy):
    model = train(Sb3VecEnv(make_batch("SnarePatrol-v0")), policy)
    model.save("model.zip")
    expected = efforts_in_training_env(model)
    assert expected.any()
    assert efforts_as_agent("SnarePatrol-v0") == pytest.approx(expected, abs=1e-5)

    env = make("SnarePatrol-v0").unwrapped
    env.reset(seed=5)
    agent = make_agent("sb3", env.problem, path="model.zip")
    for effort in expected:
        info = env.step(agent.act())[4]
        agent.update(info["effort"], info["detections"])
        assert info["effort"] == pytest.approx(effort, abs=1e-5)

    setting = {"targets": 9, "horizon": 3, "teams": 2, "poachers": "snares", "counts": True}
    results = bench("landscape", agents=['sb3(path="model.zip")'], trials=2, jobs=1, **setting)
    assert not results.failures
    with pytest.raises(ValueError, match="no teams that walk"):
        make_agent("sb3", started(park="landscape", n_targets=9, counts=True).problem, path="model.zip")


@pytest.mark.parametrize("algorithm", ["SAC", "TD3", "DDPG"])
def test_an_off_policy_algorithm_is_told_what_to_use(algorithm):
    with pytest.raises(ValueError, match=r"SharedPolicy is for on-policy algorithms.*MlpPolicy"):
        getattr(sb3, algorithm)(SharedPolicy, make(), buffer_size=10)


def test_dqn_is_told_what_to_use():
    env = wrappers.TransformAction(make(), lambda index: np.eye(4)[index], gym.spaces.Discrete(4))
    with pytest.raises(ValueError, match="with PPO or A2C"):
        sb3.DQN(SharedPolicy, env, buffer_size=10)


def test_a_subclass_has_the_version_of_its_own_network():
    class Later(SharedPolicy):
        def _build_mlp_extractor(self):
            super()._build_mlp_extractor()
            self.mlp_extractor.version += 6

    model = train(make(), Later)
    model.save("model.zip")
    assert efforts_as_agent("PatrolRL-v0") == pytest.approx(efforts_in_training_env(model), abs=1e-5)
    model.policy.mlp_extractor.version += 1
    model.save("model.zip")
    with pytest.raises(ValueError, match="version 8 of its network, and needs a newer lizard-gym"):
        efforts_as_agent("PatrolRL-v0")
