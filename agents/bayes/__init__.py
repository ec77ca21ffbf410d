"""The Bayesian agent, and the model of all the curves behind it."""

from lizard_gym.agents.bayes.agent import Bayes

__all__ = ["Bayes"]
