"""What a sweep compares, and the fingerprints by which stored trials are recognised."""

import hashlib
import inspect
import json
import os
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import lizard_gym
from lizard_gym._support.checks import whole
from lizard_gym._support.spec import parse_spec
from lizard_gym.agents.registry import AgentFactory, check_parameters, find_agent
from lizard_gym.benchmarks.results import STEADY, Setting
from lizard_gym.benchmarks.running.trial import Entrant, TrialFailure, run_trial
from lizard_gym.benchmarks.running.user_code import UserCode
from lizard_gym.park import Park
from lizard_gym.poachers import Poachers
from lizard_gym.simulation.changing_risk import PoachersSource, reacts
from lizard_gym.simulation.scenario import ParkSource, Scenario


class Stage(NamedTuple):
    """A setting, with what it takes to run it."""

    setting: Setting
    scenario: Scenario
    code: UserCode | None  # of the user's family and poachers
    sources: tuple[int, int]  # the identities of those two

    @property
    def env_arguments(self) -> dict[str, Any]:
        _, n_targets, budget, horizon, history, *_ = self.setting
        return {
            "park": self.scenario.source,
            "n_targets": n_targets,
            "budget": budget,
            "horizon": horizon,
            "history": history,
        } | ({} if self.scenario.is_steady else {"poachers": self.scenario.poachers})


def make_stage(
    park: ParkSource,
    targets: int | None,
    budget: float,
    horizon: int = 500,
    history: int = 50,
    name: str | None = None,
    poachers: PoachersSource = "steady",
) -> Stage:
    scenario = Scenario(park, targets, budget, horizon, whole("history", history, 0), poachers=poachers)
    is_ours = isinstance(poachers, str) and _is_ours(type(scenario.poachers))
    code = user_code_of(scenario.source)
    if not is_ours and not scenario.is_steady:
        code = UserCode((scenario.poachers, scenario.source if code else None), type(scenario.poachers).__module__)
    # A family is known by a park that it draws.
    sample = scenario.source if isinstance(scenario.source, Park) else scenario.draw_park(np.random.default_rng(0))
    digest = hashlib.sha256(repr(sample.post).encode())
    for array in sample.curves, sample.knots, sample.features, sample.distances, sample.coordinates:
        if array is not None:
            # Drawn parks are rounded, as the last bits of exp() differ between processors.
            digest.update((array if sample is scenario.source else array.round(5) + 0.0).tobytes())
        digest.update(b"|")
    fingerprint = digest.hexdigest()[:16]
    if name is None:
        name = os.fspath(park) if isinstance(park, str | os.PathLike) else getattr(park, "__name__", None)
    label = name or f"park-{fingerprint[:6]}"
    kind = STEADY if scenario.is_steady else poachers if isinstance(poachers, str) else _name_of(scenario.poachers)
    setting = Setting(
        label,
        scenario.n_targets,
        scenario.budget,
        scenario.horizon,
        int(history),
        fingerprint,
        kind,
        reacts(scenario.poachers),
    )
    return Stage(setting, scenario, code, (id(scenario.source), id(poachers)))


def _name_of(poachers: Poachers) -> str:
    return repr(poachers) if is_dataclass(poachers) else type(poachers).__name__


def make_entrant(agent: str | AgentFactory, label: str | None = None) -> Entrant:
    if callable(agent):
        return Entrant(label or getattr(agent, "__name__", type(agent).__name__), agent, {})
    name, params = parse_spec(agent)
    factory = find_agent(name)
    check_parameters(name, factory, params)
    return Entrant(label or agent, factory, params)


def check_entrants(stage: Stage, entrants: list[Entrant]) -> None:
    """Refuse a wrong parameter of one of our agents before any trial runs."""
    with_params = [entrant for entrant in entrants if entrant.params and _is_ours(entrant.factory)]
    if not with_params:
        return
    problem = stage.scenario.draw_past(stage.scenario.draw_park(np.random.default_rng(0)), 0)[0]
    for entrant in with_params:
        try:
            entrant.factory(problem, seed=0, **entrant.params)
        except ValueError as error:
            raise ValueError(f"agent {entrant.label}: {error}") from None


def entrant_key(entrant: Entrant, code: UserCode | None) -> str:
    """Changes with the parameters, the files they name, our version, and the agent's code."""
    files = {name: hashlib.sha256(data).hexdigest() for name, data in named_files(entrant).items()}
    behaviour = code.digest if code else [] if files else _sample_play(entrant)
    params = repr(entrant.params), repr(entrant.params_by_park)
    return short_hash([lizard_gym.__version__, entrant.label, behaviour, params, files])


def user_code_of(source: Any) -> UserCode | None:
    """None for a park, and for an agent or a family of ours."""
    return None if isinstance(source, Park) or _is_ours(source) else UserCode(source)


def _is_ours(source: Any) -> bool:
    """A class or function of this package. An instance or a `partial` holds the user's values too."""
    return (inspect.isclass(source) or inspect.isfunction(source)) and source.__module__.startswith("lizard_gym.")


def _sample_play(entrant: Entrant) -> list[float]:
    """Our agents span many files, so an edit to one in a checkout is told from how it plays."""
    sizeless = {name: value for name, value in entrant.params.items() if np.isscalar(value)}
    small = {"park": "landscape", "n_targets": 6, "budget": 2, "horizon": 60}
    try:
        return run_trial(small, entrant._replace(params=sizeless), 0, 0).expected_reward.round(5).tolist()
    except TrialFailure:
        return []


def named_files(entrant: Entrant) -> dict[str, bytes]:
    return {
        name: Path(value).read_bytes()
        for name, value in entrant.params.items()
        if isinstance(value, str) and os.path.isfile(value)
    }


def short_hash(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:12]
