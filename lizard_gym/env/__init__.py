"""The Gymnasium environments."""

from lizard_gym.env.single import PatrolEnv

__all__ = ["PatrolEnv"]
