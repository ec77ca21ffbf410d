"""Train PPO on PatrolRL-v0 parks of 25 targets, and compare it with LIZARD and bayes on unseen ones.

The policy is played with its exploration noise, as it was trained. It learns to leave the poorer targets to that noise,
so without it the policy gets worse late in training. The reward needs the truth; `snare_ppo/` has one that does not.
"""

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
from lizard_gym.rl import Sb3VecEnv, SharedPolicy, save_model

N_PARKS = 64
HORIZON = 500
SEED_SPACING = 1_000_000  # Park k of a batch has the batch's seed plus k, so the runs' seeds must lie far apart.
VALIDATION_SEED = SEED_SPACING // 2
VALIDATION_INTERVAL = 4 * N_PARKS * HORIZON  # This is the number of steps in four updates.
SETTINGS = [(25, 1), (100, 5)]  # Each is a number of targets and a budget.
TUNED_LIZARD = {  # These are the parameters that tuning chose for each kind of poachers.
    "steady": "lizard(epsilon=0.1, lipschitz=1)",
    "snares": "lizard(discount=0.98, epsilon=0.03, lipschitz=0.5)",
}


class CentredReward(VecEnvWrapper):
    """Subtract from each reward a moving average of its park's rewards.

    Parks differ far more than plans do, and without this baseline that difference would drown the signal.
    """

    _baseline: Any = None

    def reset(self) -> Any:
        self._baseline = None
        return self.venv.reset()

    def step_wait(self) -> Any:
        observations, rewards, dones, infos = self.venv.step_wait()
        baseline = rewards if self._baseline is None else self._baseline
        centred = rewards - baseline
        self._baseline = None if dones.all() else baseline + 0.3 * centred
        return observations, 10 * centred, dones, infos


def make_envs(n_parks: int, **arguments: Any) -> Any:
    return gym.make_vec("lizard_gym/PatrolRL-v0", n_parks, observation="recent", horizon=HORIZON, **arguments)


class LearningCurve(BaseCallback):
    """Measure the mean harm of an episode on held-out parks, every few updates and at the end."""

    def __init__(self, env_config: dict[str, str]) -> None:
        super().__init__()
        self._envs = make_envs(100, **env_config)
        self.harm_by_step: dict[int, float] = {}

    def _on_rollout_start(self) -> None:
        if self.num_timesteps % VALIDATION_INTERVAL == 0:
            self._validate()

    def _on_training_end(self) -> None:
        self._validate()

    def _on_step(self) -> bool:
        return True

    def _validate(self) -> None:
        observations, _ = self._envs.reset(seed=VALIDATION_SEED)
        harm = 0.0
        for _ in range(HORIZON):
            actions, _ = self.model.predict(observations, deterministic=False)
            observations, _, _, _, info = self._envs.step(actions)
            harm += info["harm"].mean()
        self.harm_by_step[self.num_timesteps] = harm
        print(f"{self.num_timesteps:,} steps: harm {harm:.0f}", flush=True)


def train(env_config: dict[str, str], steps: int, gamma: float, seed: int, curve: LearningCurve) -> PPO:
    # Harm is an expectation, so it is a less noisy reward than the number of finds.
    envs = CentredReward(Sb3VecEnv(make_envs(N_PARKS, objective="harm", **env_config)))
    model = PPO(
        SharedPolicy,
        envs,
        n_steps=HORIZON,
        batch_size=500,
        n_epochs=2,
        learning_rate=lambda progress_remaining: 3e-3 * max(progress_remaining, 0.05),
        gamma=gamma,
        seed=SEED_SPACING * (1 + seed),
        device="cpu",
    )
    return model.learn(steps, curve)


def plot_curves(curves: dict[str, LearningCurve], path: str) -> None:
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axis = figure.add_subplot(xlabel="millions of steps", ylabel="harm over 500 rounds")
    for label, curve in curves.items():
        millions = [steps / 1e6 for steps in curve.harm_by_step]
        axis.plot(millions, list(curve.harm_by_step.values()), label=label)
    axis.set(title="100 parks that were kept aside")
    axis.legend(frameon=False)
    figure.savefig(path, dpi=110)


def compare(env_config: dict[str, str], models: dict[str, str], trials: int) -> pd.DataFrame:
    """Tabulate each agent's regret in each setting, or its harm prevented where poachers react."""
    tuned_lizard = TUNED_LIZARD.get(env_config["poachers"], "lizard")
    agents = {"lizard": "lizard", "lizard, tuned": tuned_lizard, "bayes": "bayes"}
    for label, path in models.items():
        agents[label] = f"sb3(path={path!r}, deterministic=False)"
    columns = {}
    for targets, budget in SETTINGS:
        results = bench(**env_config, targets=targets, budget=budget, horizon=HORIZON, agents=agents, trials=trials)
        if results.failures:
            raise SystemExit(results.failures[0])
        last = results.summary().query(f"round == {HORIZON}").set_index("agent")
        score = "prevented" if last.prevented.notna().all() else "regret"
        means = last[score]
        standard_errors = last[f"{score}_se"]
        columns[f"{score} ({targets}, {budget})"] = means.combine(standard_errors, "{:.1f} ± {:.1f}".format)
    return pd.DataFrame(columns)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--park", default="landscape")
    parser.add_argument("--poachers", default="steady")
    parser.add_argument("--gamma", type=float, nargs="+", default=[0.0], help="How far to look ahead; 0 is not at all.")
    parser.add_argument("--steps", type=int, default=1_280_000)
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--model", default="model.zip", help="Further models get a number before the ending.")
    parser.add_argument("--seeds", type=int, default=1, help="How many models to train for each gamma.")
    parser.add_argument("--curve", default="learning_curve.png")
    return parser.parse_args()


def main() -> None:
    options = parse_arguments()
    torch.set_num_threads(1)
    env_config = {"park": options.park, "poachers": options.poachers}
    first_path = Path(options.model)
    paths = {}
    curves = {}
    for number, (gamma, seed) in enumerate(itertools.product(options.gamma, range(options.seeds))):
        label = f"PPO, seed {seed}, gamma {gamma:g}"
        path = first_path if number == 0 else first_path.with_stem(f"{first_path.stem}-{number}")
        paths[label] = str(path)
        curves[label] = LearningCurve(env_config)
        model = train(env_config, options.steps, gamma, seed, curves[label])
        save_model(model, paths[label], env=model.get_env().venv)
    plot_curves(curves, options.curve)
    print(compare(env_config, paths, options.trials).to_string())


if __name__ == "__main__":
    main()
