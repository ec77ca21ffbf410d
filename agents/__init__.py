"""The agents. Each sees a `Problem` and its own detections, never the park."""

from lizard_gym.agents.base import Agent
from lizard_gym.agents.registry import make_agent

__all__ = ["Agent", "make_agent"]
