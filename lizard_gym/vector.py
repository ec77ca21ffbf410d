"""The batched environment, under the name that Gymnasium's users expect."""

from lizard_gym.env.batched import PatrolVectorEnv

__all__ = ["PatrolVectorEnv"]
