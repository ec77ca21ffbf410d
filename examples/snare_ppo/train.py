"""Train policies for SnarePatrol-v0 from several seeds, and plot their scores during training.

The scores are on the suite's seeds for tuning, and choose nothing: the last policy is the one that is saved.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gymnasium as gym
import imitation
import numpy as np
import pandas as pd
import target_ppo
import torch
from joblib import Parallel, delayed
from matplotlib.figure import Figure
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger

from lizard_gym.benchmarks import enter_suite
from lizard_gym.rl import Sb3VecEnv, SnarePolicy, save_model

ENV = "lizard_gym/SnarePatrol-v0"
TASK = "snare-patrol"
HORIZON = 200
STEPS_PER_UPDATE = target_ppo.N_PARKS * HORIZON
SEED_SPACING = 1_000_000  # Park k of a batch has the batch's seed plus k, so the runs' seeds must lie far apart.
RIVALS = {"bayes": "bayes", "tuned LIZARD": "lizard(lipschitz=4)"}  # LIZARD's parameters are the suite's for this task.


def train(seed: int, options: argparse.Namespace) -> list[dict[str, Any]]:
    """Train one model, save it, and return its learning curve."""
    torch.set_num_threads(1)
    envs = gym.make_vec(ENV, target_ppo.N_PARKS)
    model = PPO(
        SnarePolicy,
        Sb3VecEnv(envs),
        learning_rate=options.learning_rate,
        n_steps=HORIZON,
        batch_size=STEPS_PER_UPDATE // target_ppo.MINIBATCHES,
        n_epochs=1,
        gamma=options.gamma,
        gae_lambda=target_ppo.GAE_LAMBDA,
        seed=SEED_SPACING * (1 + seed),
        device="cpu",
    )
    model.set_logger(Logger(None, []))
    model.get_env().reset()  # This passes the model's seed on to the parks.
    if options.imitate:
        imitation.imitate(model.policy, envs, options.imitate)

    path = options.out / f"seed{seed}.zip"
    n_updates = options.steps // STEPS_PER_UPDATE
    checkpoints = np.linspace(0, n_updates, options.checkpoints).round()
    if options.total_reward:
        updates = learn_from_total_reward(model, n_updates)
    else:
        updates = target_ppo.train(model.policy, envs, n_updates, options.gamma, options.learning_rate)
    curve = []
    for update in range(n_updates + 1):
        if update > 0:
            next(updates)
        if update in checkpoints or update == n_updates:
            save_model(model, path)
            score = validate({"policy": f"sb3(path={str(path)!r})"})["policy"]
            curve.append({"seed": seed, "steps": update * STEPS_PER_UPDATE, "score": score})
            print(f"seed {seed}, {update * STEPS_PER_UPDATE:,} steps: {score:.1f}", flush=True)
    return curve


def learn_from_total_reward(model: PPO, n_updates: int) -> Iterator[None]:
    """Run Stable-Baselines3's own PPO, with a learning rate that falls to 0, and yield after each update."""
    first_rate = model.learning_rate
    for update in range(n_updates):
        model.lr_schedule = lambda _, rate=first_rate * (1 - update / n_updates): rate
        model.learn(STEPS_PER_UPDATE, reset_num_timesteps=False)
        yield


def validate(agents: dict[str, str]) -> pd.Series:
    results = enter_suite(agents, tasks=TASK, tuning=True, jobs=1)
    if results.failures:
        raise SystemExit(results.failures[0])
    return results.scores().set_index("agent")[TASK]


def plot(curves: pd.DataFrame, rivals: pd.Series, path: Path) -> None:
    by_step = curves.groupby(curves.steps / 1e6).score
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axis = figure.add_subplot(xlabel="millions of steps", ylabel="score on the seeds for tuning")
    axis.plot(by_step.mean(), marker="o", label=f"PPO: mean and range of {curves.seed.nunique()} seeds")
    axis.fill_between(by_step.mean().index, by_step.min(), by_step.max(), alpha=0.25, linewidth=0)
    for (label, score), style in zip(rivals.items(), ("--", ":"), strict=True):
        axis.axhline(score, color="black", linestyle=style, linewidth=1, label=label)
    axis.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="How many models to train, each on one core.")
    parser.add_argument("--steps", type=int, default=384_000)
    parser.add_argument("--gamma", type=float, default=0.99)
    parser.add_argument("--learning-rate", type=float, default=0.01, help="It falls linearly to 0.")
    parser.add_argument("--imitate", type=int, default=0, metavar="K", help="Start with K iterations of DAgger.")
    parser.add_argument("--total-reward", action="store_true", help="Use SB3's PPO, with one advantage for a day.")
    parser.add_argument("--checkpoints", type=int, default=7, help="How many points each learning curve has.")
    parser.add_argument("--jobs", type=int, default=3, help="How many models to train at once.")
    parser.add_argument("--out", type=Path, default=Path("results/ppo"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)

    runs = Parallel(options.jobs)(delayed(train)(seed, options) for seed in range(options.seeds))
    curves = pd.DataFrame([point for run in runs for point in run])
    curves.to_csv(options.out / "learning_curve.csv", index=False)
    plot(curves, validate(RIVALS), options.out / "learning_curve.png")


if __name__ == "__main__":
    main()
