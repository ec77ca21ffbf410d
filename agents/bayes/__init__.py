"""The Bayesian agent and its model. `docs/bayes.md` gives the model and the updates, in the symbols used here."""

from lizard_gym.agents.bayes.agent import Bayes

__all__ = ["Bayes"]
