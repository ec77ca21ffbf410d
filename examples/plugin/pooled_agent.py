"""A complete index agent: the base class counts, breaks ties and calls the oracle."""

import numpy as np

from lizard_gym import Problem
from lizard_gym.agents import Agent


class Pooled(Agent):
    """An optimistic rate of finds per effort for each target, as if curves were straight."""

    def __init__(self, problem: Problem, seed: int | None = None, optimism: float = 1.0) -> None:
        super().__init__(problem, seed)
        self.optimism = optimism

    def scores(self) -> np.ndarray:
        finds = self.tally.finds.sum(axis=1) + 0.5
        effort = self.tally.visits @ self.levels + 1
        return np.outer((finds + self.optimism * np.sqrt(finds)) / effort, self.levels)
