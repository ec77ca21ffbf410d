"""The base class of every agent."""

import inspect
import math
from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lizard_gym import oracle
from lizard_gym._support.arrays import max_abs
from lizard_gym._support.checks import Array, check_array, check_counts
from lizard_gym.agents.seeding import agent_seed
from lizard_gym.agents.tally import Tally
from lizard_gym.problem import Problem

# The size of the noise that breaks ties, relative to the largest score.
_TIE_BREAKING_NOISE = 1e-9
_INT8 = np.dtype(np.int8)


class Agent:
    """The base class of agents, which choose efforts with `act` and learn from the outcome with `update`.

    An index agent need only define `scores()`, which returns a float array of shape (N, J): an index for each of the N
    targets at each of the J levels of effort. This class counts the visits, breaks ties, and asks the oracle for the
    plan with the highest total index. Any other agent overrides `act`, and perhaps `update`.

    Args:
        problem: What the agent may know of the park.
        seed: The seed of the agent's random generator. An environment with the same seed draws other numbers.

    Attributes:
        problem: The `Problem`, which is read-only.
        levels: The efforts that the columns of `scores()` stand for, as a float array of shape (J,).
        rng: The NumPy generator for all of the agent's random draws.
        tally: The `Tally` of each arm's visits and detections.
        round: The number of updates so far.
        uses_history: Whether the tally starts from `problem.history`. A subclass may set it to False.
        uses_counts: Whether `update` is given the numbers found, where `problem.counts` is true. A subclass may set it
            to True. Otherwise its `update`, even from a mixin, is given 1 or 0. The tally never holds counts.
        solver: How the knapsack is solved: "auto", or "highs" for the paper's integer program.

    Raises:
        ValueError: If `problem` is not a `Problem`.

    Example:
        >>> from lizard_gym import Problem
        >>> from lizard_gym.agents import Agent
        >>> class Greedy(Agent):
        ...     def scores(self):
        ...         return self.tally.means()
        >>> agent = Greedy(Problem(n_targets=3, budget=1, levels=[0, 1], horizon=100), seed=0)
        >>> agent.update(effort=[0, 1, 0], detections=[0, 1, 0])
        >>> agent.act().tolist()
        [0.0, 1.0, 0.0]
    """

    solver = "auto"
    uses_history = True
    uses_counts = False

    def __init_subclass__(cls, **options: Any) -> None:
        """Give `update` what `observation_for` would, also in a user's own loop."""
        super().__init_subclass__(**options)
        owner = next(base for base in cls.__mro__ if "update" in vars(base))
        update = vars(owner)["update"]
        if not inspect.isfunction(update):
            return
        if owner is cls:
            cls.update = _converting_detections(update)  # type: ignore[method-assign]
        elif not issubclass(owner, Agent):
            # Calling a mixin's method through `super` keeps the method resolution order of further subclasses.
            @wraps(update)
            def inherited_update(agent: Any, /, *arguments: Any, **named: Any) -> Any:
                return super(cls, agent).update(*arguments, **named)  # type: ignore[misc]

            cls.update = _converting_detections(inherited_update)  # type: ignore[method-assign]

    def __init__(self, problem: Problem, seed: int | None = None) -> None:
        if not isinstance(problem, Problem):
            raise ValueError(f"an agent needs a Problem, such as env.unwrapped.problem, not {problem!r}")
        self.problem = problem
        self.levels = problem.levels
        self.rng = np.random.default_rng(agent_seed(seed))
        history = problem.history if self.uses_history else None
        self.tally = Tally(problem.n_targets, self.levels, history)
        self.round = 0
        self._problem_has_counts = problem.counts

    def act(self) -> Array:
        """Choose this round's plan.

        Returns:
            The effort for each target, as a float array of shape (N,). Each lies in [0, 1], and their sum is within
            the budget.

        Raises:
            NotImplementedError: If the subclass defines neither `act` nor `scores`.
        """
        scores = getattr(self, "scores", None)
        if scores is None:
            raise NotImplementedError(f"{type(self).__name__} must define act() or scores()")
        return self.best_plan(scores())

    def update(self, effort: ArrayLike, detections: ArrayLike) -> None:
        """Learn from one round, whether or not the agent chose its effort.

        Args:
            effort: The effort in [0, 1] that was spent on each target, with shape (N,).
            detections: 1 where something was found and 0 elsewhere, with shape (N,). If `problem.counts` is true,
                it is the number found at each target. The environment's int8 array reaches a subclass as int64, so
                that sums of it do not overflow.

        Raises:
            ValueError: If a shape or a value is wrong. The agent is then unchanged.
        """
        if self.problem.counts:
            detections = _yes_or_no(detections)
        self.tally.add(effort, detections)
        self.round += 1

    def best_plan(self, scores: ArrayLike) -> Array:
        """Find the plan with the highest total score within the budget, breaking ties at random.

        If the problem has an oracle of its own, as where teams walk, that oracle chooses in place of the knapsack.

        Args:
            scores: The score of each target at each level, with shape (N, J). A score may be infinite.

        Returns:
            The effort for each target, as a float array of shape (N,).

        Raises:
            ValueError: If `scores` has another shape, or holds NaN.
        """
        values = break_ties(scores, (self.problem.n_targets, len(self.levels)), self.rng)
        if self.problem.oracle is not None:
            return self.problem.oracle.best_plan(values, self.levels, self.rng)
        level_indices = oracle.solve(values, self.levels, self.problem.budget, self.solver)
        return self.levels[level_indices]


def observation_for(agent: Any, problem: Problem, found: Array) -> Array:
    """Return what to pass to `update` of an agent that need not be an `Agent`.

    It is an int64 array of shape (N,), which holds counts only if the agent asks for them.
    """
    if problem.counts and not getattr(agent, "uses_counts", False):
        return _yes_or_no(found)
    return found.astype(np.int64)


def _converting_detections(update: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a subclass's `update`, so that it gets int64 for int8, and 1 or 0 for counts unless it `uses_counts`."""

    def with_yes_or_no(agent: Agent, effort: ArrayLike, detections: ArrayLike, *others: Any, **named: Any) -> Any:
        return update(agent, effort, _yes_or_no(detections), *others, **named)

    # Built-in agents sum no int8, and a conversion would add to LIZARD's time per round.
    is_built_in = str(update.__module__).startswith("lizard_gym.")

    @wraps(update)
    def wrapper(agent: Agent, /, *arguments: Any, **named: Any) -> Any:
        # A subclass need not have called `Agent.__init__`.
        if getattr(agent, "_problem_has_counts", False) and not agent.uses_counts:
            return with_yes_or_no(agent, *arguments, **named)
        if is_built_in:
            return update(agent, *arguments, **named)
        if len(arguments) < 2:
            # A subclass may have its own name for the detections.
            named = {name: value.astype(np.int64) if _is_int8(value) else value for name, value in named.items()}
        elif _is_int8(arguments[1]):
            arguments = (arguments[0], arguments[1].astype(np.int64), *arguments[2:])
        return update(agent, *arguments, **named)

    return wrapper


def _is_int8(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == _INT8


def _yes_or_no(counts: ArrayLike) -> Array:
    return (check_counts("detections", counts) > 0).astype(np.int64)


def break_ties(scores: ArrayLike, shape: tuple[int, int], rng: np.random.Generator) -> Array:
    """Return the scores plus slight random noise, as a finite float array of the given shape (N, J).

    An infinite score, as for an untried arm, is replaced by one that outweighs all the finite scores together.
    """
    table = check_array("scores", scores, 2)
    if table.shape != shape:
        raise ValueError(f"scores has the wrong shape: {table.shape}, where {shape} is needed")
    scale = max_abs(table)
    if math.isnan(scale):
        raise ValueError("scores must not hold NaN")
    if math.isinf(scale):
        finite_scores = table[np.isfinite(table)]
        scale = np.abs(finite_scores).max(initial=0) or 1.0
        limit = 2 * scale * table.size
        table = table.clip(-limit, limit)
    # This runs in every round, so it works in place.
    noisy = rng.random(shape)
    noisy *= _TIE_BREAKING_NOISE * (scale or 1.0)
    noisy += table
    return noisy
