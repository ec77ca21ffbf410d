"""Train PPO on ever-new parks of 25 targets, and compare it with LIZARD and bayes on unseen ones."""

import argparse
from pathlib import Path
from typing import Any

import gymnasium as gym
import pandas as pd
import torch
from matplotlib.figure import Figure
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecEnvWrapper

from lizard_gym.benchmarks import bench
from lizard_gym.rl import Sb3VecEnv, SharedPolicy

N_PARKS, HORIZON = 64, 500
TRAINING_SEEDS = 1_000_000  # apart; the comparison draws other parks
TESTS = [("steady", 25, 1), ("steady", 100, 1), ("steady", 100, 5), ("reactive", 25, 1), ("reactive", 100, 5)]
TUNED_LIZARD = {
    "steady": "lizard(epsilon=0.1, lipschitz=1)",
    "reactive": "lizard(discount=0.998, epsilon=0.03, lipschitz=0.5)",
}


class AgainstTheUsual(VecEnvWrapper):
    """Each reward minus its park's recent mean. Parks differ far more than plans do, which would drown the signal."""

    _usual: Any = None

    def reset(self) -> Any:
        self._usual = None
        return self.venv.reset()

    def step_wait(self) -> Any:
        observations, rewards, dones, infos = self.venv.step_wait()
        usual = rewards if self._usual is None else self._usual
        self._usual = None if dones.all() else usual + 0.3 * (rewards - usual)
        return observations, 10 * (rewards - usual), dones, infos


def parks(count: int, **arguments: Any) -> Any:
    return gym.make_vec("lizard_gym/PatrolRL-v0", count, observation="recent", horizon=HORIZON, **arguments)


class LearningCurve(BaseCallback):
    """Every few updates, the regret on parks that are kept aside."""

    def __init__(self, park: str) -> None:
        super().__init__()
        self._envs = parks(100, park=park)
        self.regrets: dict[int, float] = {}

    def _on_rollout_start(self) -> None:
        if self.num_timesteps % (4 * N_PARKS * HORIZON) == 0:
            self._on_training_end()

    def _on_training_end(self) -> None:
        observations, regret = self._envs.reset(seed=TRAINING_SEEDS // 2)[0], 0.0
        for _ in range(HORIZON):
            observations, *_, info = self._envs.step(self.model.predict(observations, deterministic=True)[0])
            regret += info["regret"].mean()
        self.regrets[self.num_timesteps] = regret
        print(f"{self.num_timesteps:,} steps: regret {regret:.0f}", flush=True)

    def _on_step(self) -> bool:
        return True


def train(park: str, steps: int, seed: int, curve: LearningCurve) -> PPO:
    # Harm is an expectation, and so a steadier reward than finds are.
    envs = AgainstTheUsual(Sb3VecEnv(parks(N_PARKS, park=park, objective="harm")))
    model = PPO(
        SharedPolicy,
        envs,
        n_steps=HORIZON,
        batch_size=500,
        n_epochs=2,
        learning_rate=lambda left: 3e-3 * max(left, 0.05),
        gamma=0.0,  # a round's reward is nearly all its own plan's doing
        seed=TRAINING_SEEDS * (1 + seed),
        device="cpu",
    )
    return model.learn(steps, curve)


def draw(curves: list[LearningCurve], path: str) -> None:
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axis = figure.add_subplot(xlabel="millions of steps", ylabel="regret over 500 rounds")
    for seed, curve in enumerate(curves):
        axis.plot([steps / 1e6 for steps in curve.regrets], list(curve.regrets.values()), label=f"training seed {seed}")
    axis.set(ylim=0, title="PPO on 100 parks that were kept aside")
    axis.legend(frameon=False)
    figure.savefig(path, dpi=110)


def compare(park: str, models: list[str], trials: int) -> pd.DataFrame:
    """Regret, or harm where poachers react, and its paired difference from default LIZARD's."""
    columns = {}
    for poachers, targets, budget in TESTS:
        agents = {"lizard": "lizard", TUNED_LIZARD[poachers]: "lizard, tuned", "bayes": "bayes"}
        agents |= {f"sb3(path={path!r})": f"PPO, seed {seed}" for seed, path in enumerate(models)}
        results = bench(park, targets=targets, budget=budget, poachers=poachers, agents=list(agents), trials=trials)
        if results.failures:
            raise SystemExit(results.failures[0])
        score = "harm" if poachers == "reactive" else "regret"
        means = results.summary().query(f"round == {HORIZON}")[score]
        gains = [f" ({d:+.0f} ± {se:.0f})" for d, se in results.differences()[[score, f"{score}_se"]].to_numpy()]
        cells = [f"{mean:.0f}{gain}" for mean, gain in zip(means, ["", *gains], strict=True)]
        columns[f"{score} ({targets}, {budget})"] = dict(zip(agents.values(), cells, strict=True))
    return pd.DataFrame(columns)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--park", default="landscape")
    parser.add_argument("--steps", type=int, default=1_280_000)
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--model", default="model.zip", help="Further seeds get a number before the ending.")
    parser.add_argument("--seeds", type=int, default=1, help="How many models to train.")
    parser.add_argument("--curve", default="learning_curve.png")
    options = parser.parse_args()

    torch.set_num_threads(1)
    first = Path(options.model)
    paths = [str(first.with_stem(f"{first.stem}-{seed}") if seed else first) for seed in range(options.seeds)]
    learning_curves = [LearningCurve(options.park) for _ in paths]
    for training_seed, (model_path, learning_curve) in enumerate(zip(paths, learning_curves, strict=True)):
        train(options.park, options.steps, training_seed, learning_curve).save(model_path)
    draw(learning_curves, options.curve)
    print(compare(options.park, paths, options.trials).to_string())
