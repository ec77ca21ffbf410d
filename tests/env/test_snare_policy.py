"""`SnarePolicy`, and the example that trains it."""

import importlib
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge
from support import ROOT

from lizard_gym.agents import make_agent

sb3 = pytest.importorskip("stable_baselines3")
torch = pytest.importorskip("torch")
rl = importlib.import_module("lizard_gym.rl")

ID = "lizard_gym/SnarePatrol-v0"


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples/snare_ppo")
    return importlib.import_module("train")


def new_model(**arguments):
    return sb3.PPO(rl.SnarePolicy, rl.Sb3VecEnv(gym.make_vec(ID, 2, **arguments)), n_steps=32, n_epochs=1, seed=0)


def test_the_inputs_follow_from_the_history():
    env = gym.make(ID)
    observation, _ = env.reset(seed=0)
    problem = env.unwrapped.problem
    history = problem.history
    visits, effort, finds = (np.bincount(history.target, part, 100) for part in (None, history.effort, history.counts))
    search = visits**0.3 * effort**0.7
    expected = search * (finds.sum() + 1) / (search.sum() + 1)
    standard = (problem.features - problem.features.mean(axis=0)) / problem.features.std(axis=0)
    design = np.column_stack([np.ones(100), standard, (standard**2 - 1) / 2])
    response = np.log((finds + 2) / (expected + 2))
    fitted = Ridge(3, fit_intercept=False).fit(design, response, expected / (expected + 8)).predict(design)
    posterior = np.log((finds + 8) / (expected + 8 * np.exp(-fitted)))

    inputs = new_model().policy.target_inputs(torch.as_tensor(observation[None]))[0].numpy()
    for column, values in {4: response, 6: 2 * fitted, 7: 2 * posterior}.items():
        assert inputs[:, column] == pytest.approx(values - values.mean(), abs=1e-3)


def test_a_trained_model_plays_another_size_of_park_as_its_policy_says():
    model = new_model().learn(64)
    model.save("model.zip")
    env = gym.make(ID, n_targets=36)
    twin = gym.make(ID, n_targets=36)
    observation, _ = env.reset(seed=1)
    twin.reset(seed=1)
    policy = new_model(n_targets=36).policy
    policy.load_state_dict(model.policy.state_dict())
    agent = make_agent("sb3", twin.unwrapped.problem, path="model.zip")
    for _ in range(5):
        action, _ = policy.predict(observation, deterministic=True)
        assert action.max() == 0.5
        observation, *_, info = env.step(action)
        assert twin.step(agent.act())[4]["effort"] == pytest.approx(info["effort"])
        agent.update(info["effort"], info["detections"])


@pytest.mark.parametrize("name, arguments", [("lizard_gym/PatrolRL-v0", {}), (ID, {"observation": "memory"})])
def test_other_spaces_are_refused(name, arguments):
    with pytest.raises(ValueError, match="SnarePolicy needs"):
        sb3.PPO(rl.SnarePolicy, gym.make(name, **arguments))


def test_advantages_are_discounted_sums_of_temporal_differences(example):
    rewards, values = torch.rand((2, 6), generator=torch.Generator().manual_seed(0))
    differences = rewards + 0.9 * torch.cat([values[1:], torch.zeros(1)]) - values
    decay = 0.9 * example.target_ppo.GAE_LAMBDA
    expected = [sum(decay**k * float(difference) for k, difference in enumerate(differences[t:])) for t in range(6)]
    assert example.target_ppo.generalised_advantages(rewards, values, 0.9).tolist() == pytest.approx(expected, abs=1e-5)


def test_the_stops_share_the_whole_day(example):
    assert example.target_ppo.hours_taken(np.array([[1, 0.5, 0], [0, 0, 0]])).tolist() == [[8.5, 7.5, 0], [0, 0, 0]]


class WithoutTruth(gym.vector.VectorWrapper):
    def step(self, actions):
        *results, info = self.env.step(actions)
        return *results, {key: info[key] for key in ("detections", "effort")}

    def problem(self, index):
        return self.env.problem(index)


def harm(policy):
    envs = gym.make_vec(ID, 8, n_targets=36, max_episode_steps=60)
    observations, _ = envs.reset(seed=100)
    total = 0
    for _ in range(60):
        observations, *_, info = envs.step(policy.predict(observations, deterministic=True)[0])
        total += info["harm"].sum()
    return total


@pytest.mark.parametrize("method", ["ppo", "imitation"])
def test_training_lowers_the_harm_without_seeing_it(example, method):
    policy = new_model(n_targets=36).policy
    envs = WithoutTruth(gym.make_vec(ID, 8 if method == "ppo" else 2, n_targets=36, max_episode_steps=60))
    envs.reset(seed=0)
    before = harm(policy)
    if method == "ppo":
        list(example.target_ppo.train(policy, envs, 12, 0.99, 0.01))
    else:
        example.imitation.imitate(policy, envs, 1)
    assert harm(policy) < 0.9 * before


@pytest.mark.parametrize("flags", [[], ["--total-reward"]])
def test_the_example_saves_each_seeds_model_and_the_curve(example, monkeypatch, flags):
    monkeypatch.setattr(example.target_ppo, "N_PARKS", 2)
    monkeypatch.setattr(example, "STEPS_PER_UPDATE", 400)
    monkeypatch.setattr(example, "validate", lambda agents: pd.Series(50.0, list(agents)))
    monkeypatch.setattr(sys, "argv", ["train.py", "--seeds", "2", "--steps", "400", "--jobs", "1", *flags])
    example.main()
    assert pd.read_csv("results/ppo/learning_curve.csv").steps.tolist() == [0, 400, 0, 400]
    assert Path("results/ppo/learning_curve.png").exists()
    first, second = (sb3.PPO.load(f"results/ppo/seed{seed}.zip").policy.parameters_to_vector() for seed in (0, 1))
    assert (first != second).any()
