"""CUCB: the combinatorial upper confidence bound (Chen et al., 2016)."""

from lizard_gym._support.checks import Array
from lizard_gym.agents.base import Agent
from lizard_gym.agents.radius import Radius
from lizard_gym.agents.tally import ForgetfulTally
from lizard_gym.problem import Problem


class Cucb(Agent):
    """Each arm scores its own mean + radius: nothing is shared, and history is not used.

    Args:
        problem: The park as an agent may know it.
        seed: Fixes all of the agent's randomness.
        epsilon: The size of the "appendix" and "published" radii. More explores more with the first, and less with the
            second.
        radius: The formula of the confidence radius: "appendix", "published", "proof" or "growing".
        published: Follow the authors' code: an untried arm scores 1, and zero effort is an arm like any other.
        window: For risk that changes: count only this many of the latest rounds.
        discount: For risk that changes: multiply all counts by this in each round.
    """

    uses_history = False

    def __init__(
        self,
        problem: Problem,
        seed: int | None = None,
        epsilon: float = 0.1,
        radius: str | None = None,
        published: bool = False,
        window: int | None = None,
        discount: float | None = None,
    ) -> None:
        super().__init__(problem, seed)
        if window is not None or discount is not None:
            history = problem.history if self.uses_history else None
            self.tally = ForgetfulTally(problem.n_targets, self.levels, history, window, discount)
        self._radius = Radius(radius, epsilon, published)
        self._published = published

    def scores(self) -> Array:
        self_ucb = self._radius.self_ucb(self.tally, self.round + 1)
        if self._published:
            self_ucb[self.tally.played == 0] = 1
        else:
            self_ucb[:, 0] = 0
        return self_ucb
