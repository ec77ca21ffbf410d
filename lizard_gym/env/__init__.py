"""The Gymnasium environments."""

from lizard_gym.env.single import PatrolEnv
from lizard_gym.env.snare_patrol import SnarePatrolEnv

__all__ = ["PatrolEnv", "SnarePatrolEnv"]
