"""PPO with an advantage for each target, on the snares that `SnarePatrol-v0` reports as removed.

A day's total says little about any one of a hundred requests. So each target is credited with its own finds, less a
price for the hours that it took from the others, and has a value function of its own state. This is the Lagrangian
relaxation of a restless bandit. All targets share one actor and one critic, and nothing here sees the truth.

In the shapes, T counts rounds, P parks and N targets.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from lizard_gym.rl import SnarePolicy

N_PARKS = 16
TEAM_HOURS = 16  # There are two teams of eight hours.
SEARCH_HOURS = 2  # This is what an effort of 1 takes.
NOISE = 0.2  # This is the standard deviation of the exploration noise on a log priority.
GAE_LAMBDA = 0.7
MINIBATCHES = 50
CLIP_RANGE = 0.2


class Rollout(NamedTuple):
    inputs: Tensor  # (T, P, N, inputs)
    means: Tensor  # (T, P, N), the policy's log priorities
    actions: Tensor  # (T, P, N), those with noise
    outcomes: Tensor  # (T, P, N, 2), the finds and the cost of the hours


def train(policy: SnarePolicy, envs: Any, n_updates: int, gamma: float, learning_rate: float) -> Iterator[None]:
    """Improve the policy with one episode in each park at a time, and yield after each update."""
    n_inputs = policy.target_inputs(torch.as_tensor(envs.reset()[0])).shape[2]
    critic = nn.Sequential(nn.Linear(n_inputs, 32), nn.ReLU(), nn.Linear(32, 2))
    optimiser = torch.optim.Adam([*policy.parameters(), *critic.parameters()], learning_rate)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1, 0, n_updates)
    for _ in range(n_updates):
        with torch.no_grad():
            rollout = collect(policy, envs)
            values = critic(rollout.inputs)
            advantages = generalised_advantages(rollout.outcomes, values, gamma)
            net = net_advantages(advantages, rollout.actions - rollout.means)

        samples = [tensor.flatten(0, 1) for tensor in (*rollout[:3], net, advantages + values)]
        for batch in torch.randperm(len(samples[0])).chunk(MINIBATCHES):
            inputs, old_means, actions, advantage, returns = (tensor[batch] for tensor in samples)
            means = policy.log_priorities(inputs)
            ratio = torch.exp(((actions - old_means) ** 2 - (actions - means) ** 2) / (2 * NOISE**2))
            clipped = ratio.clamp(1 - CLIP_RANGE, 1 + CLIP_RANGE)
            actor_loss = -torch.minimum(ratio * advantage, clipped * advantage).mean()
            critic_loss = (critic(inputs) - returns).square().mean()
            optimiser.zero_grad()
            (actor_loss + critic_loss).backward()
            optimiser.step()
        schedule.step()
        yield


def collect(policy: SnarePolicy, envs: Any) -> Rollout:
    """Play a new episode in every park."""
    observations, _ = envs.reset()
    steps = []
    truncated = np.zeros(envs.num_envs, dtype=bool)
    while not truncated.any():
        inputs = policy.target_inputs(torch.as_tensor(observations))
        means = policy.log_priorities(inputs)
        actions = means + NOISE * torch.randn_like(means)
        observations, _, _, truncated, info = envs.step(policy.requests(actions).numpy())
        outcomes = np.stack([info["detections"], hours_taken(info["effort"])], axis=2)
        steps.append((inputs, means, actions, torch.as_tensor(outcomes, dtype=torch.float32)))
    rollout = Rollout(*map(torch.stack, zip(*steps, strict=True)))
    # An hour is worth more in a richer park.
    finds_per_hour = rollout.outcomes[..., 0].sum(dim=2).mean(dim=0) / TEAM_HOURS
    rollout.outcomes[..., 1] *= finds_per_hour[:, None]
    return rollout


def hours_taken(effort: np.ndarray) -> np.ndarray:
    """Return each target's hours of search, plus an equal share of the rest of the day if it was a stop."""
    search = SEARCH_HOURS * effort
    is_stop = effort > 0
    walking = TEAM_HOURS - search.sum(axis=1, keepdims=True)
    return search + is_stop * walking / np.maximum(is_stop.sum(axis=1, keepdims=True), 1)


def generalised_advantages(rewards: Tensor, values: Tensor, gamma: float) -> Tensor:
    """Estimate advantages by GAE, along the first axis. Nothing counts after the last round."""
    advantages = torch.zeros_like(values)
    next_value = torch.zeros_like(values[0])
    next_advantage = torch.zeros_like(values[0])
    for t in reversed(range(len(rewards))):
        advantages[t] = rewards[t] + gamma * next_value - values[t] + gamma * GAE_LAMBDA * next_advantage
        next_value = values[t]
        next_advantage = advantages[t]
    return advantages


def net_advantages(advantages: Tensor, noise: Tensor) -> Tensor:
    """Subtract the hours' advantage from the finds', and standardise the result.

    Raising every priority at once changes no plan. So the price of the hours is the one at which that gains nothing.
    """
    finds, cost = advantages.unbind(3)
    price = (finds * noise).sum() / (cost * noise).sum()
    net = finds - price * cost
    return (net - net.mean()) / net.std()
