"""What a sweep compares, and the fingerprints by which stored trials are recognised."""

import hashlib
import inspect
import json
import marshal
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import lizard_gym
from lizard_gym._support.checks import whole
from lizard_gym.agents.registry import AgentFactory, check_parameters, find_agent, parse_spec
from lizard_gym.benchmarks.results import Setting
from lizard_gym.benchmarks.running.trial import Entrant, TrialFailure, run_trial
from lizard_gym.park import Park
from lizard_gym.simulation.scenario import ParkSource, Scenario


class Stage(NamedTuple):
    """A setting, with what it takes to run it."""

    setting: Setting
    scenario: Scenario

    @property
    def env_arguments(self) -> dict[str, Any]:
        _, n_targets, budget, horizon, history, _ = self.setting
        return {
            "park": self.scenario.source,
            "n_targets": n_targets,
            "budget": budget,
            "horizon": horizon,
            "history": history,
        }


def make_stage(
    park: ParkSource, targets: int | None, budget: float, horizon: int = 500, history: int = 50, name: str | None = None
) -> Stage:
    scenario = Scenario(park, targets, budget, horizon, whole("history", history, 0))
    # A family is known by a park that it draws, so that a change to its code shows too.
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
    setting = Setting(label, scenario.n_targets, scenario.budget, scenario.horizon, int(history), fingerprint)
    return Stage(setting, scenario)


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
    rng = np.random.default_rng(0)
    problem = stage.scenario.draw_problem(stage.scenario.draw_park(rng), rng)
    for entrant in with_params:
        try:
            entrant.factory(problem, seed=0, **entrant.params)
        except ValueError as error:
            raise ValueError(f"agent {entrant.label}: {error}") from None


def entrant_key(entrant: Entrant) -> str:
    """Changes with the parameters, the files they name, our version, and the agent's code."""
    factory = entrant.factory
    params = {name: repr(value) for name, value in entrant.params.items()}
    files = {name: hashlib.sha256(data).hexdigest() for name, data in named_files(entrant).items()}
    code = _sample_play(entrant) if _is_ours(factory) and not files else _source_of(factory)
    module = str(getattr(factory, "__module__", ""))
    if _is_ours(factory):
        module = module.removesuffix(".agent")  # as it is imported, wherever in its folder it lies
    identity = module, getattr(factory, "__qualname__", None) or repr(factory)
    return short_hash([lizard_gym.__version__, entrant.label, identity, code, params, files])


def _is_ours(factory: AgentFactory) -> bool:
    return str(getattr(factory, "__module__", "")).startswith("lizard_gym.agents.")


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


def _source_of(factory: AgentFactory) -> list[str]:
    sources = []
    for part in getattr(factory, "__mro__", [factory]):
        module = inspect.getmodule(part)
        if module is None or module.__name__.partition(".")[0] in ("lizard_gym", "builtins"):
            continue
        try:
            # A script also holds the call to bench(), which may change freely.
            sources.append(inspect.getsource(part if module.__name__ == "__main__" else module))
        except (OSError, TypeError):  # defined in a notebook or at a prompt
            functions = filter(inspect.isfunction, [part, *getattr(part, "__dict__", {}).values()])
            sources += [marshal.dumps(function.__code__, 2).hex() for function in functions]
    return sources
