"""Train PPO on ever-new parks, with one small network shared by all targets, and benchmark it."""

import argparse
from typing import Any

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import nn

from lizard_gym.benchmarks import bench

TRAINING_SEED = 1000  # the benchmark below draws other parks


class PerTarget(nn.Module):
    """Scores each target from its own row and the park's average row."""

    def __init__(self, n_targets: int, n_inputs: int, width: int = 32) -> None:
        super().__init__()
        self.n_targets = self.latent_dim_pi = n_targets
        self.latent_dim_vf = width
        columns = 2 * n_inputs // n_targets
        self.actor = nn.Sequential(
            nn.Linear(columns, width), nn.Tanh(), nn.Linear(width, width), nn.Tanh(), nn.Linear(width, 1)
        )
        self.critic = nn.Sequential(nn.Linear(columns, width), nn.ReLU())

    def rows(self, observation: torch.Tensor) -> torch.Tensor:
        rows = observation.reshape(len(observation), self.n_targets, -1)
        return torch.cat([2 * rows - 1, 5 * (rows - rows.mean(dim=1, keepdim=True))], dim=2)

    def forward_actor(self, observation: torch.Tensor) -> torch.Tensor:
        scores = self.actor(self.rows(observation)).squeeze(2)
        return scores - scores.mean(dim=1, keepdim=True)

    def forward_critic(self, observation: torch.Tensor) -> torch.Tensor:
        return self.critic(self.rows(observation)).amax(dim=1)

    def forward(self, observation: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(observation), self.forward_critic(observation)


class SharedPolicy(ActorCriticPolicy):
    def _build_mlp_extractor(self) -> None:
        n_targets = self.action_space.shape[0]  # type: ignore[index]
        self.mlp_extractor = PerTarget(n_targets, self.features_dim)  # type: ignore[assignment]

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        # The usual dense last layer, and a noise level per action, would tell targets apart by position.
        self.action_net = nn.Identity()
        self.log_std = nn.Parameter(torch.full((1,), self.log_std_init))
        self.optimizer = torch.optim.Adam(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)


def train(park: str, steps: int) -> PPO:
    envs = make_vec_env("lizard_gym:lizard_gym/PatrolRL-v0", 32, seed=TRAINING_SEED, env_kwargs={"park": park})
    model = PPO(
        SharedPolicy,
        envs,
        n_steps=128,
        batch_size=512,
        n_epochs=4,
        learning_rate=1e-3,
        gamma=0.5,  # a round's reward is mostly its own plan's doing
        policy_kwargs={"log_std_init": -1.5, "ortho_init": False},
        seed=TRAINING_SEED,
        device="cpu",
    )
    return model.learn(steps)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--park", default="landscape")
    parser.add_argument("--steps", type=int, default=600_000)
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--model", default="model.zip")
    options = parser.parse_args()

    torch.set_num_threads(1)
    train(options.park, options.steps).save(options.model)
    results = bench(options.park, agents=["random", f"sb3(path={options.model!r})", "lizard"], trials=options.trials)
    print(*results.failures, sep="\n")
    print(results.summary().query("round == 500").round(1).to_string(index=False))
    print(results.differences().round(1).to_string(index=False))
    raise SystemExit(bool(results.failures))
