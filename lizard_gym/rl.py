"""Policies, a vector environment and the saving of models, for Stable-Baselines3. They need the extra `rl`."""

try:
    from lizard_gym.env.sb3_adapter import Sb3VecEnv
    from lizard_gym.policy.shared import SharedPolicy
    from lizard_gym.policy.snare import SnarePolicy
    from lizard_gym.policy.stored_wrappers import save_model
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(f'{error}; it comes with the extra lizard-gym[rl]: pip install ".[rl]"') from None

__all__ = ["Sb3VecEnv", "SharedPolicy", "SnarePolicy", "save_model"]
