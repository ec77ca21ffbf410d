"""Imitation of `bayes` by DAgger: the policy patrols, and learns what `bayes` would have scored in its place.

Cloning the patrols of `bayes` itself fails. Its favourites are the targets that it has searched most, so a clone learns
to return to them, and never finds out that they have been emptied.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from lizard_gym.agents import make_agent
from lizard_gym.rl import SnarePolicy

LEVEL = 4  # The teacher's scores are read at an effort of 0.4.
POWER = 0.7  # Requests in proportion to this power of the scores patrol well.
NOISE = 0.3
STEPS_PER_ITERATION = 300
BATCH_SIZE = 32


def imitate(policy: SnarePolicy, envs: Any, n_iterations: int) -> None:
    """Alternate between an episode in each park, and a regression on all the rounds so far."""
    episodes = []
    for _ in range(n_iterations):
        episodes.append(demonstrate(policy, envs))
        inputs, targets = map(torch.cat, zip(*episodes, strict=True))
        optimiser = torch.optim.Adam(policy.parameters(), 1e-2)
        schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1, 0, STEPS_PER_ITERATION)
        for batch in torch.randint(len(inputs), (STEPS_PER_ITERATION, BATCH_SIZE)):
            loss = (policy.log_priorities(inputs[batch]) - targets[batch]).square().mean()
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
            schedule.step()


@torch.no_grad()
def demonstrate(policy: SnarePolicy, envs: Any) -> tuple[Tensor, Tensor]:
    """Play an episode in each park, and return the policy's inputs with the teacher's log priorities."""
    observations, _ = envs.reset()
    teachers = [make_agent("bayes", envs.problem(park), seed=park) for park in range(envs.num_envs)]
    all_inputs = []
    all_targets = []
    truncated = np.zeros(envs.num_envs, dtype=bool)
    while not truncated.any():
        inputs = policy.target_inputs(torch.as_tensor(observations))
        log_scores = np.log([teacher.scores()[:, LEVEL] for teacher in teachers])
        all_inputs.append(inputs)
        all_targets.append(torch.as_tensor(POWER * (log_scores - log_scores.mean(axis=1, keepdims=True))).float())

        means = policy.log_priorities(inputs)
        observations, _, _, truncated, info = envs.step(
            policy.requests(means + NOISE * torch.randn_like(means)).numpy()
        )
        for teacher, effort, found in zip(teachers, info["effort"], info["detections"], strict=True):
            teacher.update(effort, found)
    return torch.cat(all_inputs), torch.cat(all_targets)
