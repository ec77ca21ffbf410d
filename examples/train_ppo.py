"""Train PPO on ever-new parks of 25 targets, and compare it with LIZARD and bayes on unseen ones."""

import argparse
import itertools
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
SETTINGS = (25, 1), (100, 5)
TUNED_LIZARD = {  # as the leaderboard chose
    "steady": "lizard(epsilon=0.1, lipschitz=1)",
    "snares": "lizard(discount=0.98, epsilon=0.03, lipschitz=0.5)",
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
    """Every few updates, the harm on parks that are kept aside."""

    def __init__(self, world: dict[str, str]) -> None:
        super().__init__()
        self._envs = parks(100, **world)
        self.harms: dict[int, float] = {}

    def _on_rollout_start(self) -> None:
        if self.num_timesteps % (4 * N_PARKS * HORIZON) == 0:
            self._on_training_end()

    def _on_training_end(self) -> None:
        observations, harm = self._envs.reset(seed=TRAINING_SEEDS // 2)[0], 0.0
        for _ in range(HORIZON):
            observations, *_, info = self._envs.step(self.model.predict(observations, deterministic=True)[0])
            harm += info["harm"].mean()
        self.harms[self.num_timesteps] = harm
        print(f"{self.num_timesteps:,} steps: harm {harm:.0f}", flush=True)

    def _on_step(self) -> bool:
        return True


def train(world: dict[str, str], steps: int, gamma: float, seed: int, curve: LearningCurve) -> PPO:
    # Harm is an expectation, and so a steadier reward than finds are.
    envs = AgainstTheUsual(Sb3VecEnv(parks(N_PARKS, objective="harm", **world)))
    model = PPO(
        SharedPolicy,
        envs,
        n_steps=HORIZON,
        batch_size=500,
        n_epochs=2,
        learning_rate=lambda left: 3e-3 * max(left, 0.05),
        gamma=gamma,
        seed=TRAINING_SEEDS * (1 + seed),
        device="cpu",
    )
    return model.learn(steps, curve)


def draw(curves: dict[str, LearningCurve], path: str) -> None:
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axis = figure.add_subplot(xlabel="millions of steps", ylabel="harm over 500 rounds")
    for label, curve in curves.items():
        axis.plot([steps / 1e6 for steps in curve.harms], list(curve.harms.values()), label=label)
    axis.set(title="100 parks that were kept aside")
    axis.legend(frameon=False)
    figure.savefig(path, dpi=110)


def compare(world: dict[str, str], models: dict[str, str], trials: int) -> pd.DataFrame:
    """Regret, or where poachers react the harm prevented."""
    agents = {"lizard": "lizard", "lizard, tuned": TUNED_LIZARD.get(world["poachers"], "lizard"), "bayes": "bayes"}
    agents |= {label: f"sb3(path={path!r})" for label, path in models.items()}
    columns = {}
    for targets, budget in SETTINGS:
        results = bench(**world, targets=targets, budget=budget, agents=agents, trials=trials)
        if results.failures:
            raise SystemExit(results.failures[0])
        last = results.summary().query(f"round == {HORIZON}").set_index("agent")
        score = "prevented" if last.prevented.notna().all() else "regret"
        columns[f"{score} ({targets}, {budget})"] = last[score].combine(last[f"{score}_se"], "{:.1f} ± {:.1f}".format)
    return pd.DataFrame(columns)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--park", default="landscape")
    parser.add_argument("--poachers", default="steady")
    parser.add_argument("--gamma", type=float, nargs="+", default=[0.0], help="How far to look ahead; 0 is not at all.")
    parser.add_argument("--steps", type=int, default=1_280_000)
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--model", default="model.zip", help="Further models get a number before the ending.")
    parser.add_argument("--seeds", type=int, default=1, help="How many models to train for each gamma.")
    parser.add_argument("--curve", default="learning_curve.png")
    options = parser.parse_args()

    torch.set_num_threads(1)
    chosen, first = {"park": options.park, "poachers": options.poachers}, Path(options.model)
    paths, learning_curves = {}, {}
    for number, (discount, training_seed) in enumerate(itertools.product(options.gamma, range(options.seeds))):
        name = f"PPO, seed {training_seed}, gamma {discount:g}"
        paths[name] = str(first.with_stem(f"{first.stem}-{number}") if number else first)
        learning_curves[name] = LearningCurve(chosen)
        train(chosen, options.steps, discount, training_seed, learning_curves[name]).save(paths[name])
    draw(learning_curves, options.curve)
    print(compare(chosen, paths, options.trials).to_string())
