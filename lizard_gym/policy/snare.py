"""A Stable-Baselines3 policy for `SnarePatrol-v0`, which works on the logarithms of rates.

Model files name this module, its classes and their parameters, so none of them may be renamed. In the shapes here, B is
the number of observations in a batch, N the number of targets and K the number of features.
"""

from typing import Any

import torch
from torch import Tensor, nn

from lizard_gym.policy.actions import RequestSpace
from lizard_gym.policy.observation import AVERAGE_HALF_SATURATION, COLUMNS, HALF_SATURATION, observation_kind
from lizard_gym.policy.shared import SharedPolicy, check_unscaled

_NETWORK_VERSION = 1  # Raise this with any change to the network or its inputs.
_KIND = "recent-counts"
_MOVING_AVERAGES = "effort_10", "effort_50", "neighbour_effort_10", "neighbour_effort_50", "neighbour_detections_50"
_N_INPUTS = 13
_LARGEST_REQUEST = 0.5
_SEARCH_POWER = 0.7  # Finds are taken to rise with this power of a visit's effort.
_PRIOR_FINDS = 8.0  # A target's own record counts as much as its prior once this many finds were expected there.
_RIDGE_PENALTY = 3.0


class SnarePolicy(SharedPolicy):
    """A policy for `SnarePatrol-v0` that gives every target a log priority, with the same weights.

    The target with the highest priority is asked for an effort of 0.5, and the others in proportion. The network's
    inputs compare each target with its park: its recent effort, its rate of finds, and what its features and its
    neighbours predict. So one model plays parks of any size and number of features.

    Args:
        *arguments: As for `SharedPolicy`.
        log_std_init: The log of the standard deviation of the noise that Stable-Baselines3 adds to the requests.
        **named: As for `SharedPolicy`.

    Raises:
        ValueError: If the spaces are not those of `SnarePatrol-v0` with its default observation.
    """

    def __init__(self, *arguments: Any, log_std_init: float = -3.0, **named: Any) -> None:
        super().__init__(*arguments, log_std_init=log_std_init, **named)

    def target_inputs(self, observations: Tensor) -> Tensor:
        """Compute the network's inputs, which have no weights, so a training loop can keep them.

        Args:
            observations: A float tensor of shape (B, N × columns).

        Returns:
            A float tensor of shape (B, N, 13).
        """
        return self.mlp_extractor.inputs(observations)

    def log_priorities(self, inputs: Tensor) -> Tensor:
        """Apply the network.

        Args:
            inputs: The result of `target_inputs`.

        Returns:
            A float tensor of shape (B, N), whose rows have a mean of 0.
        """
        return self.mlp_extractor.log_priorities(inputs)

    @staticmethod
    def requests(log_priorities: Tensor) -> Tensor:
        """Turn log priorities into the environment's actions.

        Args:
            log_priorities: A float tensor of shape (B, N).

        Returns:
            A float tensor of shape (B, N), with efforts from 0 to 0.5.
        """
        return _LARGEST_REQUEST * (log_priorities - log_priorities.amax(dim=1, keepdim=True)).exp()

    def _build_mlp_extractor(self) -> None:
        if not isinstance(self.action_space, RequestSpace) or observation_kind(self.observation_space) != _KIND:
            raise ValueError("SnarePolicy needs the default observation and the action of lizard_gym/SnarePatrol-v0")
        self.mlp_extractor = _Network(self.action_space.shape[0], self._width)


class _Network(nn.Module):
    """The actor and the critic of `SnarePolicy`, with the interface of Stable-Baselines3's `MlpExtractor`."""

    def __init__(self, n_targets: int, width: int) -> None:
        super().__init__()
        self._n_targets = n_targets
        self.latent_dim_pi = n_targets
        self.latent_dim_vf = width
        self.actor = nn.Sequential(
            nn.Linear(_N_INPUTS, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU(), nn.Linear(width, 1)
        )
        self.critic = nn.Sequential(nn.Linear(_N_INPUTS, width), nn.ReLU())
        self.register_buffer("version", torch.tensor(_NETWORK_VERSION))

    def forward(self, observation: Tensor) -> tuple[Tensor, Tensor]:
        """Return the results of `forward_actor` and `forward_critic`. Only training calls this."""
        check_unscaled(observation)
        inputs = self.inputs(observation)
        return SnarePolicy.requests(self.log_priorities(inputs)), self.critic(inputs).mean(dim=1)

    def forward_actor(self, observation: Tensor) -> Tensor:
        """Return the mean action, of shape (B, N)."""
        return SnarePolicy.requests(self.log_priorities(self.inputs(observation)))

    def forward_critic(self, observation: Tensor) -> Tensor:
        """Return the critic's hidden layer, of shape (B, width)."""
        return self.critic(self.inputs(observation)).mean(dim=1)

    def log_priorities(self, inputs: Tensor) -> Tensor:
        """See `SnarePolicy.log_priorities`."""
        return _centred(self.actor(inputs).squeeze(2))

    @torch.no_grad()
    def inputs(self, observation: Tensor) -> Tensor:
        """See `SnarePolicy.target_inputs`. Each is scaled to vary by about 1."""
        rows = observation.reshape(len(observation), self._n_targets, -1)
        names = COLUMNS[_KIND]
        column = dict(zip(names, rows[..., : len(names)].unbind(2), strict=True))
        visits = _unsquashed(column["visits"], HALF_SATURATION[0])
        effort = _unsquashed(column["effort"], HALF_SATURATION[1])
        finds = _unsquashed(column["detections"], HALF_SATURATION[2])
        recent = {name: _unsquashed(column[name], AVERAGE_HALF_SATURATION) for name in _MOVING_AVERAGES}

        search = visits ** (1 - _SEARCH_POWER) * effort**_SEARCH_POWER
        park_rate = (finds.sum(dim=1, keepdim=True) + 1) / (search.sum(dim=1, keepdim=True) + 1)
        expected = search * park_rate
        own_log_ratio = ((finds + 2) / (expected + 2)).log()
        reliability = expected / (expected + _PRIOR_FINDS)
        predicted_log_ratio = _ridge_regression(rows[..., len(names) :], reliability, own_log_ratio)
        # This is the posterior mean of a Poisson rate, under a Gamma prior whose mean the features predict.
        posterior = (finds + _PRIOR_FINDS) / (expected + _PRIOR_FINDS / predicted_log_ratio.exp())
        nearby = (recent["neighbour_detections_50"] + 0.02) / (recent["neighbour_effort_50"] * park_rate + 0.02)

        relative = [
            (20 * recent["effort_10"]).log1p(),
            2 * (20 * recent["effort_50"]).log1p(),
            (20 * recent["neighbour_effort_10"]).log1p(),
            2 * (20 * recent["neighbour_effort_50"]).log1p(),
            own_log_ratio,
            4 * reliability,
            2 * predicted_log_ratio,
            2 * posterior.log(),
            nearby.log(),
            4 * (effort + 0.2) / (visits + 1),
        ]
        absolute = [2 * column["time_left"] - 1, 2 * reliability - 1, park_rate.log().expand_as(effort)]
        return torch.stack([*map(_centred, relative), *absolute], dim=2)


def _centred(values: Tensor) -> Tensor:
    """Subtract the mean over the targets, which are the second axis."""
    return values - values.mean(dim=1, keepdim=True)


def _unsquashed(squashed: Tensor, half_saturation: float) -> Tensor:
    """Invert the observation's x / (x + c)."""
    squashed = squashed.clamp(0, 0.9999)
    return half_saturation * squashed / (1 - squashed)


def _ridge_regression(features: Tensor, weight: Tensor, response: Tensor) -> Tensor:
    """Return each park's fitted values, from a weighted regression on its features and their squares.

    The features have the shape (B, N, K), and the others and the result (B, N).
    """
    centred = _centred(features)
    standard = centred / (centred.square().mean(dim=1, keepdim=True).sqrt() + 1e-6)
    design = torch.cat([torch.ones_like(weight)[..., None], standard, _centred(standard**2) / 2], dim=2)
    weighted = design.transpose(1, 2) * weight[:, None]
    penalty = _RIDGE_PENALTY * torch.eye(design.shape[2], device=design.device)
    coefficients = torch.linalg.solve(weighted @ design + penalty, weighted @ response[..., None])
    return (design @ coefficients).squeeze(2)
