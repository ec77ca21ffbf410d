"""A Stable-Baselines3 policy with one small network for all targets.

Model files name this module, its classes and their parameters, so none of them may be renamed. In the shapes here, B is
the number of observations in a batch, N the number of targets and K the number of features.
"""

from collections.abc import Mapping
from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.utils import get_device
from torch import Tensor, nn

from lizard_gym._support.warnings import warn
from lizard_gym.policy.observation import COLUMNS, HALF_SATURATION, observation_kind

NETWORK_VERSION = 1  # Raise this with any change to the network or its inputs.
_MAX_PREFERENCE = 0.5  # This leaves room for exploration noise within [-1, 1].
_BIN_CENTRES = (0.1, 0.37, 0.63, 0.9)
_BIN_HALF_WIDTH = 0.4
_N_DERIVED_INPUTS = 7
_VERSION_KEY = "mlp_extractor.version"
_ON_POLICY_ONLY = 'SharedPolicy is for on-policy algorithms, PPO and A2C; give SAC, TD3 or DDPG "MlpPolicy"'


class _OffPolicyError(ValueError, AttributeError):
    """It is an `AttributeError` too, so that `hasattr` still answers."""


class SharedPolicy(ActorCriticPolicy):
    """A policy for PPO or A2C on `PatrolRL-v0` or `SnarePatrol-v0` that scores every target with the same weights.

    One trained model therefore plays parks of any size, budget and number of features. The policy scales its own
    inputs, so it refuses normalised observations. A wrapper that replaces the observation space gets a warning, except
    for `FlattenObservation`, which changes nothing.

    Args:
        *arguments: As for Stable-Baselines3's `ActorCriticPolicy`.
        width: The number of units in each hidden layer.
        log_std_init: The log of the standard deviation of the exploration noise, at the start of training.
        **named: As for `ActorCriticPolicy`, except for `net_arch` and `use_sde`.

    Raises:
        ValueError: If `net_arch` or `use_sde` is given, the spaces are not those of these environments, or the
            algorithm is off-policy, such as SAC.
    """

    def __init__(self, *arguments: Any, width: int = 32, log_std_init: float = -2.0, **named: Any) -> None:
        if "n_critics" in named:
            raise ValueError(_ON_POLICY_ONLY)
        if named.get("use_sde") or named.get("net_arch"):
            raise ValueError("SharedPolicy takes neither use_sde nor net_arch; its size is `width`")
        self._width = width
        named.setdefault("ortho_init", False)
        super().__init__(*arguments, log_std_init=log_std_init, **named)

    @classmethod
    def load(cls, path: str, device: Any = "auto") -> "SharedPolicy":
        """Read a policy that `policy.save` wrote. The file is a pickle, so load only one that you trust.

        Args:
            path: The file.
            device: The torch device to put the policy on, or "auto".

        Returns:
            The policy, with its weights.

        Raises:
            ValueError: If the file holds another version of the network.
        """
        saved = torch.load(path, map_location=get_device(device), weights_only=False)
        # The base class saves its default `net_arch`, which the constructor would refuse.
        arguments = saved["data"] | {"net_arch": None}
        policy = cls(**arguments)
        policy.load_state_dict(saved["state_dict"])
        return policy.to(get_device(device))

    def load_state_dict(self, state_dict: Mapping[str, Any], *arguments: Any, **named: Any) -> Any:
        """Load weights, unless their version differs from the `version` buffer of this policy's `mlp_extractor`.

        Args:
            state_dict: The weights, by name.
            *arguments: As for `torch.nn.Module.load_state_dict`.
            **named: Likewise.

        Returns:
            The missing and the unexpected keys, as PyTorch gives them.

        Raises:
            ValueError: If the weights are for another version of the network.
        """
        saved = state_dict.get(_VERSION_KEY)
        own = self.state_dict().get(_VERSION_KEY)
        if saved is not None and own is not None and int(saved) != int(own):
            needed = "a newer" if int(saved) > int(own) else "an older"
            raise ValueError(f"the model holds version {int(saved)} of its network, and needs {needed} lizard-gym")
        return super().load_state_dict(state_dict, *arguments, **named)

    def __getattr__(self, name: str) -> Any:
        # A policy is not told its algorithm, but an off-policy one asks for its actor as soon as it has built it.
        if name == "actor" and name not in self._modules:
            raise _OffPolicyError(_ON_POLICY_ONLY)
        return super().__getattr__(name)

    def _build_mlp_extractor(self) -> None:
        takes_preferences = isinstance(self.action_space, spaces.Box) and self.action_space.low.min() < 0
        if not isinstance(self.observation_space, spaces.Box) or not takes_preferences:
            raise ValueError(
                "SharedPolicy needs the observation and the action of lizard_gym/PatrolRL-v0 or SnarePatrol-v0, "
                "with PPO or A2C; it has no discrete actions, as DQN needs"
            )
        if not hasattr(self.observation_space, "lizard_gym_observation"):
            warn(
                "a wrapper has replaced the observation space, so SharedPolicy takes it for a plain 'memory' one; "
                "with observation='recent', or changed values, leave that wrapper out"
            )
        n_targets = self.action_space.shape[0]
        n_columns = len(COLUMNS[observation_kind(self.observation_space)])
        self.mlp_extractor = _PerTarget(n_targets, n_columns, self._width)

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        # The usual dense last layer, and a noise level per action, would tell targets apart by position.
        self.action_net = nn.Identity()
        self.log_std = nn.Parameter(torch.full((1,), float(self.log_std_init)))
        self.optimizer = self.optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"width": self._width}


class _PerTarget(nn.Module):
    """The actor is applied to each target's inputs, and the critic to their mean over targets."""

    def __init__(self, n_targets: int, n_columns: int, width: int) -> None:
        super().__init__()
        self._n_targets = n_targets
        self._n_columns = n_columns
        self.latent_dim_pi = n_targets
        self.latent_dim_vf = width
        n_inputs = n_columns + _N_DERIVED_INPUTS
        self.actor = nn.Sequential(
            nn.Linear(n_inputs, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU(), nn.Linear(width, 1)
        )
        self.critic = nn.Sequential(nn.Linear(n_inputs, width), nn.ReLU())
        self.register_buffer("version", torch.tensor(NETWORK_VERSION))

    def forward(self, observation: Tensor) -> tuple[Tensor, Tensor]:
        """Return the results of `forward_actor` and `forward_critic`. Only training calls this."""
        check_unscaled(observation)
        inputs = self._inputs(observation)
        return self._preferences(inputs), self.critic(inputs.mean(dim=1))

    def forward_actor(self, observation: Tensor) -> Tensor:
        """Return the mean action, of shape (B, N)."""
        return self._preferences(self._inputs(observation))

    def forward_critic(self, observation: Tensor) -> Tensor:
        """Return the critic's hidden layer, of shape (B, width)."""
        return self.critic(self._inputs(observation).mean(dim=1))

    def _preferences(self, inputs: Tensor) -> Tensor:
        scores = self.actor(inputs).squeeze(2)
        return scores - scores.amax(dim=1, keepdim=True) + _MAX_PREFERENCE

    @torch.no_grad()
    def _inputs(self, observation: Tensor) -> Tensor:
        """Return the network's inputs, of shape (B, N, inputs), each scaled to lie roughly within [-1, 1].

        A feature means something else in each park, so the network gets only what the features predict.
        """
        rows = observation.reshape(len(observation), self._n_targets, -1)
        columns = rows[..., : self._n_columns]
        features = rows[..., self._n_columns :]

        squashed = rows[..., : len(HALF_SATURATION)].clamp(0, 0.9999)
        unsquashed = squashed / (1 - squashed) * rows.new_tensor(HALF_SATURATION)
        visits, effort, _, rate = unsquashed.unbind(2)

        weight = effort / (effort + 2)  # A rate is more reliable where more effort has been spent.
        mean_rate = (weight * rate).sum(dim=1, keepdim=True) / (weight.sum(dim=1, keepdim=True) + 1e-6)
        predicted_residual = _regress_on_features(features, weight, rate - mean_rate)
        effort_per_visit = (effort + 0.2) / (visits + 1)
        uncertainty = (effort + 1).rsqrt()
        derived = [
            rate.add(0.02).log() + 1,
            2 * rate - 1,
            4 * uncertainty - 2,
            4 * effort_per_visit - 1,
            10 * predicted_residual,
            10 * predicted_residual * (1 - weight),
            (4 * mean_rate - 1).expand_as(rate),
        ]
        return torch.cat([2 * columns - 1, torch.stack(derived, dim=2)], dim=2)


def check_unscaled(observation: Tensor) -> None:
    """Raise a `ValueError` if a wrapper has taken the observations out of [0, 1]."""
    if observation.min() < 0 or observation.max() > 1:
        raise ValueError(
            "SharedPolicy scales its own inputs, and needs observations in [0, 1]: "
            "give VecNormalize norm_obs=False, and leave out NormalizeObservation"
        )


def _regress_on_features(features: Tensor, weight: Tensor, residual: Tensor) -> Tensor:
    """Predict each target's residual rate from the targets with similar features.

    Each feature sorts the targets into overlapping triangular bins, and a target gets the weighted mean residuals of
    its bins. The features are then averaged, each in proportion to the sum of squares of its bin means.

    Args:
        features: A tensor of shape (B, N, K), in [0, 1].
        weight: A tensor of shape (B, N), with the weight of each target's residual.
        residual: A tensor of shape (B, N), with each target's rate minus its park's mean.

    Returns:
        A tensor of shape (B, N).
    """
    if features.shape[2] == 0:
        return torch.zeros_like(weight)
    values = features.transpose(1, 2)[:, :, None]  # (B, K, 1, N)
    centres = features.new_tensor(_BIN_CENTRES)[:, None]  # (bins, 1)
    membership = (1 - (values - centres).abs() / _BIN_HALF_WIDTH).clamp(min=0)  # (B, K, bins, N)
    flat_membership = membership.flatten(1, 2)  # (B, K × bins, N)

    sums = flat_membership @ torch.stack([weight * residual, weight], dim=2)  # (B, K × bins, 2)
    residual_sums, weight_sums = sums.unbind(2)
    bin_means = (residual_sums / (weight_sums + 1)).unflatten(1, membership.shape[1:3])  # (B, K, bins)

    importance = bin_means.square().sum(dim=2, keepdim=True) + 1e-9  # (B, K, 1)
    coefficients = bin_means * importance / importance.sum(dim=1, keepdim=True)  # (B, K, bins)
    return (coefficients.flatten(1)[:, None] @ flat_membership).squeeze(1)
