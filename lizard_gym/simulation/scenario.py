"""The settings that environments and benchmarks share, and how an episode is drawn from them."""

import inspect
import os
import re
from functools import partial
from typing import Any

import numpy as np

from lizard_gym._support.checks import Array, check_bool, check_int, check_positive, read_only
from lizard_gym._support.files import PathLike
from lizard_gym._support.limits import check_limit, check_table
from lizard_gym._support.pickles import VersionedPickle
from lizard_gym._support.spec import load_object, parse_spec
from lizard_gym.families import FAMILIES, Family
from lizard_gym.families.paper import paper
from lizard_gym.oracle.optimum import best_expected_reward
from lizard_gym.park import Park, neighbourhood, with_knots
from lizard_gym.poachers import Poachers
from lizard_gym.problem import History, Problem
from lizard_gym.simulation.changing_risk import ChangingRisk, PoachersSource, resolve_poachers
from lizard_gym.simulation.counts import best_expected_count
from lizard_gym.simulation.past_patrols import show_history_to_poachers, simulate_history
from lizard_gym.simulation.walking import DEFAULT_BUDGET, check_teams

ParkSource = PathLike | Park | Family

_DEFAULT_N_TARGETS = 25
# This matches `name` or `module:name`, with or without parameters in brackets.
_FAMILY_SPEC = re.compile(r"[\w.-]+(:\w+)?(\(.*\))?")


class Scenario(VersionedPickle):
    """A validated distribution over episodes. Its arguments are those of `PatrolEnv`, which explains them.

    Attributes:
        source: The fixed park, or the family that draws parks.
        n_targets: N, the number of targets in an episode.
        budget: The effort that may be spent in each round.
        horizon: The number of rounds in an episode.
        levels: A float array of shape (J,): evenly spaced effort levels from 0 to 1.
        history: The number of past rounds to simulate, or a fixed history.
        poachers: The poachers that each episode copies.
        is_steady: Whether the poachers are stationary.
        teams: The teams that must walk each plan, or None if the budget is the only constraint.
        counts: Whether a visit returns the number found.
    """

    def __init__(
        self,
        park: ParkSource = "paper",
        n_targets: int | None = None,
        budget: float = DEFAULT_BUDGET,
        horizon: int = 500,
        history: int | History | None = 50,
        n_levels: int = 11,
        poachers: PoachersSource = "steady",
        teams: int | None = None,
        shift: float | None = None,
        counts: bool = False,
    ) -> None:
        self.counts = check_bool("counts", counts)
        self.poachers = resolve_poachers(poachers)
        self.is_steady = type(self.poachers) is Poachers
        self.source = _resolve_park(park)
        if n_targets is None:
            n_targets = self.source.n_targets if isinstance(self.source, Park) else _DEFAULT_N_TARGETS
        self.n_targets = check_int("the number of targets", n_targets)
        self.teams = check_teams(teams, shift, budget, self.n_targets)
        self.budget = self.teams.budget if self.teams else check_positive("budget", budget)
        self.horizon = check_int("horizon", horizon)
        check_table(self.n_targets, check_int("n_levels", n_levels, 2))
        check_limit("rounds", self.horizon)
        self.levels = read_only(np.arange(n_levels) / (n_levels - 1))
        self.history = self._check_history(history)
        if self.source is paper:
            check_limit("targets with a distance matrix", self.n_targets)
        if isinstance(self.source, Park) and self.n_targets > self.source.n_targets:
            raise ValueError(f"{self.n_targets} targets were asked of a park that has {self.source.n_targets}")
        self._fixed_park_optimum: float | None = None

    def _check_history(self, history: int | History | None) -> int | History:
        if history is None:
            return 0
        if isinstance(history, History):
            # Building a problem checks the history's targets now, rather than at the first reset.
            Problem(self.n_targets, self.budget, self.levels, self.horizon, history=history)
            return history
        rounds = check_int("history", history, 0)
        check_limit("history cells (rounds × targets)", rounds * self.n_targets)
        return rounds

    def draw_park(self, rng: np.random.Generator) -> Park:
        """Draw an episode's park, with its curves before any shift by the poachers."""
        park = self._draw_from_source(rng)
        if self.poachers.shifts_hazard:
            # A hazard shift is not linear between knots, so every level needs a knot of its own.
            return with_knots(park, self.levels)
        return park

    def _draw_from_source(self, rng: np.random.Generator) -> Park:
        if isinstance(self.source, Park):
            if self.n_targets == self.source.n_targets:
                return self.source
            return neighbourhood(self.source, self.n_targets, rng)
        park = self.source(self.n_targets, rng)
        if not isinstance(park, Park) or park.n_targets != self.n_targets:
            raise ValueError(f"the park family must return a Park of {self.n_targets} targets, not {park!r}")
        return park

    def draw_problem(self, park: Park, seed: int) -> tuple[Problem, ChangingRisk | None]:
        """Start an episode's poachers, and simulate its history.

        Args:
            park: A park from `draw_park`.
            seed: The seed of both. Each has its own stream, so past patrols go to the same places under any poachers.

        Returns:
            The problem that the agent is given, and the poachers as of round 0, or None if they are stationary.
        """
        risk = None
        if not self.is_steady:
            risk = ChangingRisk(self.poachers, park, np.random.default_rng([seed, 1]))

        if isinstance(self.history, History):
            history = self.history
            if risk is not None:
                show_history_to_poachers(history, self.n_targets, risk)
        else:
            rng = np.random.default_rng(seed)
            history = simulate_history(park, self.history, self.budget, self.levels, rng, risk, self.counts)

        problem = Problem(
            self.n_targets,
            self.budget,
            self.levels,
            self.horizon,
            features=park.features,
            distances=park.distances,
            history=history,
            coordinates=park.coordinates,
            oracle=self.teams.oracle_for(park) if self.teams else None,
            counts=self.counts,
        )
        return problem, risk

    def optimum(self, park: Park) -> float:
        """Return the highest expected reward of one round in a park, over continuous efforts within the budget."""
        if park is not self.source:
            return self.optimum_of_curves(park.curves, park.knots)
        if self._fixed_park_optimum is None:
            self._fixed_park_optimum = self.optimum_of_curves(park.curves, park.knots)
        return self._fixed_park_optimum

    def optimum_of_curves(self, curves: Array, knots: Array) -> float:
        """Return `optimum` for detection probabilities of shape (N, K), at efforts of shape (K,)."""
        if self.counts:
            return best_expected_count(curves, knots, self.budget)
        return best_expected_reward(curves, knots, self.budget)


def _resolve_park(park: ParkSource) -> Park | Family:
    """Return the park or family that a user means. A family's name takes precedence over a file of that name."""
    if isinstance(park, Park) or callable(park):
        return park
    if isinstance(park, str) and park in FAMILIES:
        return FAMILIES[park]
    if isinstance(park, str | os.PathLike) and os.path.exists(park):
        return Park.load(park)
    if isinstance(park, str) and _FAMILY_SPEC.fullmatch(park):
        name, parameters = parse_spec(park, "family")
        source = load_object(name) if ":" in name else FAMILIES.get(name)
        if callable(source):
            return _bind_parameters(name, source, parameters) if parameters else source
        if isinstance(source, Park) and not parameters:
            return source
    raise ValueError(f"the park {str(park)!r} is neither a file nor a family ({', '.join(FAMILIES)})")


def _bind_parameters(name: str, family: Family, parameters: dict[str, Any]) -> Family:
    signature = inspect.signature(family)
    try:
        signature.bind(None, None, **parameters)  # The first two arguments are n_targets and rng.
    except TypeError as error:
        accepted = ", ".join(list(signature.parameters)[2:]) or "no parameters"
        raise ValueError(f"family {name}: {error}; it takes {accepted}") from None
    return partial(family, **parameters)
