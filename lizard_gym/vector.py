"""The batched environments, under the name that Gymnasium's users expect."""

from lizard_gym.env.batched import PatrolVectorEnv
from lizard_gym.env.batched_rl import PatrolRLVectorEnv
from lizard_gym.env.batched_snare_patrol import SnarePatrolVectorEnv

__all__ = ["PatrolRLVectorEnv", "PatrolVectorEnv", "SnarePatrolVectorEnv"]
