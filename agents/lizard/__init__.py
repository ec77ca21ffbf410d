"""LIZARD: the agent, its bound, and its Lipschitz constant."""

from lizard_gym.agents.lizard.agent import Lizard

__all__ = ["Lizard"]
