"""The conformance check for authors of agents."""

import io
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lizard_gym._support.checks import Array, describe_error
from lizard_gym._support.errors import describe_with_location
from lizard_gym._support.shared_state import SharedState, own_copy
from lizard_gym.agents.base import Agent, observation_for
from lizard_gym.agents.registry import AgentFactory, find_agent
from lizard_gym.plans.feasibility import check_plan
from lizard_gym.problem import History, Problem

_ROUNDS = 24
_LARGE_COUNT = 300  # It fits neither int8 nor uint8.
_NOT_REPEATABLE = (
    "it is not repeatable: two agents with one seed made different plans; draw from self.rng only, and share no state"
)
_CARRIES_STATE = (
    "it carries state from one agent to the next: it plays differently after another has played; keep what it learns "
    "in self, and not in a class attribute, a global, a cache, a default argument or a parameter"
)


class _ConformanceError(Exception):
    """One thing that an agent gets wrong. The message names the kind of fault, and any details follow a colon."""


def check_agent(cls: AgentFactory | str, problem: Problem | None = None, **params: Any) -> None:
    """Check that an agent keeps to the interface, by playing a few short episodes.

    The agent must make feasible plans, accept an effort that it did not choose, leave its inputs and parameters
    unchanged, repeat itself under one seed, play the same whatever other agents of its class have played, and survive
    pickling. It must also work without history, features or distances, and on a problem with counts. As in a benchmark,
    `update` receives an int64 array of shape (N,), which holds counts only if the agent's `uses_counts` is true.

    Args:
        cls: The agent's class, or its name without arguments.
        problem: If given, the agent is checked on this problem alone. That suits an agent made for one size of park.
        **params: Arguments for the agent.

    Raises:
        AssertionError: If the agent fails. The message has a line for each fault.
        ValueError: If no agent has that name.

    Example:
        >>> import numpy as np
        >>> from lizard_gym.agents import Agent, check_agent
        >>> check_agent("cucb", epsilon=0.01)
        >>> class Unseeded(Agent):
        ...     def scores(self):
        ...         return np.random.default_rng().random(self.tally.visits.shape)
        >>> check_agent(Unseeded)  # doctest: +ELLIPSIS
        Traceback (most recent call last):
            ...
        AssertionError: Unseeded does not pass check_agent:
        - it is not repeatable: two agents with one seed made different plans; draw from self.rng only, ...
    """
    factory = find_agent(cls) if isinstance(cls, str) else cls
    problems = _test_problems() if problem is None else {"": problem}
    checks = [(prefix, _check_episode) for prefix in problems]
    checks.append(("", _check_repeatable))
    checks.append(("", _check_pickling))

    faults: dict[str, str] = {}
    state_at_start = SharedState(factory, params)
    with _noting_fault(faults):
        _check_independent(own_copy(factory), own_copy(params), problems[""], problem or _unlike(problems[""]))
    for prefix, check in checks:
        with _noting_fault(faults, prefix):
            check(partial(_build_from_copies, factory, problems[prefix], params), problems[prefix])
    if _CARRIES_STATE in faults.values():
        faults = {kind: fault for kind, fault in faults.items() if fault != _NOT_REPEATABLE}
    if faults:
        # State that stayed behind could hide a fault from the next check.
        state_at_start.restore()
        name = getattr(factory, "__name__", repr(factory))
        lines = "\n".join(f"- {fault}" for fault in faults.values())
        raise AssertionError(f"{name} does not pass check_agent:\n{lines}")


@contextmanager
def _noting_fault(faults: dict[str, str], prefix: str = "") -> Iterator[None]:
    """Add a fault from the block to `faults`, unless one of its kind has shown on an earlier problem."""
    try:
        yield
    except _ConformanceError as error:
        kind = str(error).partition(":")[0]
        faults.setdefault(kind, f"{prefix}{error}")


def _test_problems() -> dict[str, Problem]:
    """Return the problems to play, each under the words that introduce a fault on it. The ordinary one has none."""
    rng = np.random.default_rng(0)
    levels = np.arange(11) / 10
    uneven_levels = [0, 0.2, 0.5, 1]
    # One feature is ordinary, one is on a far larger scale, and one is constant.
    features = rng.normal(size=(8, 3)) * [1, 1000, 0]
    history = History(target=rng.integers(5, size=40), effort=rng.choice(levels[1:], 40), detected=rng.random(40) < 0.3)
    past_counts = history.detected * rng.geometric(1 / 3, 40)
    counted_history = History(history.target, history.effort, history.detected, counts=past_counts)
    distances = np.abs(features[:, :1] - features[:, 0]) / 4
    ordinary = partial(
        Problem,
        n_targets=8,
        budget=2.0,
        levels=levels,
        horizon=_ROUNDS,
        features=features,
        distances=distances,
        history=history,
    )
    return {
        "": ordinary(),
        "without history, ": ordinary(history=None),
        "without features, ": ordinary(features=None),
        "without a distance matrix, ": ordinary(distances=None),
        "with uneven levels and a budget of 0.75, ": ordinary(levels=uneven_levels, budget=0.75),
        "with one target, a budget of 3 and nothing else, ": Problem(1, 3.0, levels, _ROUNDS),
        "with counts, ": ordinary(counts=True, history=counted_history),
        "with counts but a history of yes or no, ": ordinary(counts=True),
    }


def _unlike(problem: Problem) -> Problem:
    """Return an ordinary test problem of the same size, with its targets in reverse order."""
    history = problem.history
    assert history is not None and problem.features is not None and problem.distances is not None
    return replace(
        problem,
        features=problem.features[::-1],
        distances=problem.distances[::-1, ::-1],
        history=History(problem.n_targets - 1 - history.target, history.effort, history.detected),
    )


def _check_independent(factory: AgentFactory, params: dict[str, Any], problem: Problem, other: Problem) -> None:
    """Check that an agent plays `problem` the same whether or not another has played `other`, with other outcomes."""

    def play() -> Array:
        return _play_episode(_build_agent(factory, problem, params), problem)

    state_at_start = SharedState(factory, params)
    given = factory.keywords | params if isinstance(factory, partial) else params
    given_at_start = {name: _pickled_data(value) for name, value in given.items()}
    _play_episode(_build_agent(factory, other, params, seed=8), other, rising=True)
    changed = [name for name, value in given.items() if _pickled_data(value) != given_at_start[name]]
    if changed:
        raise _ConformanceError(f"it changes its parameters: it wrote to {', '.join(changed)}; copy that first")

    plans_after_another = play()
    plans_alone = state_at_start.call_rewound(play)
    if not np.array_equal(plans_after_another, plans_alone):
        repeats_itself = np.array_equal(state_at_start.call_rewound(play), plans_alone)
        raise _ConformanceError(_CARRIES_STATE if repeats_itself else _NOT_REPEATABLE)


def _pickled_data(value: Any) -> bytes | None:
    """Return the pickle of a container or an array. Other objects may change harmlessly, as when they fill a cache."""
    if isinstance(value, list | tuple | dict | set | np.ndarray):
        with suppress(Exception):
            return pickle.dumps(value)
    return None


def _play_episode(agent: Agent, problem: Problem, rising: bool = False) -> Array:
    """Return the agent's plans, with shape (rounds, N)."""
    rng = np.random.default_rng(1)
    return np.array([_play_round([agent], problem, rng, rising)[0] for _ in range(_ROUNDS)])


def _check_episode(build: Callable[[], Agent], problem: Problem) -> None:
    agent = build()
    rng = np.random.default_rng(1)
    for _ in range(_ROUNDS - 1):
        _play_round([agent], problem, rng)
    unplanned_effort = rng.random(problem.n_targets) * min(problem.budget / problem.n_targets, 1)
    detections = observation_for(agent, problem, np.full(problem.n_targets, _LARGE_COUNT if problem.counts else 1))
    _check_update(agent, unplanned_effort, detections, "update() on an effort it did not choose")


def _check_repeatable(build: Callable[[], Agent], problem: Problem) -> None:
    # The two agents take turns, which exposes a random generator that they share.
    agents = [build(), build()]
    rng = np.random.default_rng(1)
    if not _make_same_plans(agents, problem, rng, _ROUNDS):
        raise _ConformanceError(_NOT_REPEATABLE)


def _check_pickling(build: Callable[[], Agent], problem: Problem) -> None:
    agent = build()
    rng = np.random.default_rng(1)
    for _ in range(_ROUNDS // 2):
        _play_round([agent], problem, rng)
    try:
        copy = _copy_by_pickling(agent)
    except Exception as error:
        raise _ConformanceError(f"it cannot be pickled: {describe_error(error)}") from error
    if not _make_same_plans([agent, copy], problem, rng, _ROUNDS // 2):
        # If the agent is not repeatable at all, that is the fault to report.
        _check_repeatable(build, problem)
        raise _ConformanceError("its pickled copy makes other plans: some of its state is lost")


def _copy_by_pickling(agent: Agent) -> Agent:
    """Pickle and unpickle the agent's state but not its class, which may be local to a test or a notebook."""

    class Pickler(pickle.Pickler):
        def persistent_id(self, value: Any) -> int | None:
            return 1 if value is type(agent) else None

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, _: Any) -> type:
            return type(agent)

    buffer = io.BytesIO()
    Pickler(buffer).dump(agent)
    buffer.seek(0)
    return Unpickler(buffer).load()


def _build_from_copies(factory: AgentFactory, problem: Problem, params: dict[str, Any]) -> Agent:
    return _build_agent(own_copy(factory), problem, own_copy(params))


def _build_agent(factory: AgentFactory, problem: Problem, params: dict[str, Any], seed: int = 7) -> Agent:
    with _report_errors_in("__init__(problem, seed=...)"):
        return factory(problem, seed=seed, **params)


def _make_same_plans(agents: list[Agent], problem: Problem, rng: np.random.Generator, n_rounds: int) -> bool:
    """Play two agents side by side, and return whether their plans agree in every round."""
    for _ in range(n_rounds):
        first, second = _play_round(agents, problem, rng)
        if not np.array_equal(first, second):
            return False
    return True


def _play_round(agents: list[Agent], problem: Problem, rng: np.random.Generator, rising: bool = False) -> list[Array]:
    """Play one round with each agent, on common random numbers, and return their plans.

    The first target is the best, or with `rising` the last.
    """
    draws = rng.random(problem.n_targets)
    find_sizes = rng.geometric(1 / 3, problem.n_targets) if problem.counts else 1
    probability_per_effort = np.linspace(0.9, 0.1, problem.n_targets)
    if rising:
        probability_per_effort = probability_per_effort[::-1]
    plans = []
    for agent in agents:
        with _report_errors_in("act()"):
            plan = agent.act()
        try:
            effort = check_plan(plan, problem.n_targets, problem.budget)
        except ValueError as error:
            raise _ConformanceError(str(error)) from None
        plans.append(effort)
        detections = draws < effort * probability_per_effort
        _check_update(agent, effort, observation_for(agent, problem, detections * find_sizes), "update()")
    return plans


def _check_update(agent: Agent, effort: Array, detections: Array, call: str) -> None:
    effort_copy = effort.copy()
    detections_copy = detections.copy()
    with _report_errors_in(call):
        agent.update(effort_copy, detections_copy)
    if not (np.array_equal(effort_copy, effort) and np.array_equal(detections_copy, detections)):
        raise _ConformanceError(
            "it changes its inputs: update() wrote to the effort or the detections; copy them first"
        )


@contextmanager
def _report_errors_in(call: str) -> Iterator[None]:
    """Turn any exception into a `_ConformanceError` that names the call."""
    try:
        yield
    except Exception as error:
        if "read-only" in str(error) or "cannot assign to field" in str(error):
            message = f"it changes its inputs: {call} wrote to the problem, which is read-only"
        else:
            message = f"it fails in {call}: {describe_with_location(error)}"
        raise _ConformanceError(message) from error
