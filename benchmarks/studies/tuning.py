"""Each rival at its best for each park, chosen on a seed that no reported figure uses."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lizard_gym.benchmarks.results import Results, series_at
from lizard_gym.benchmarks.running.settings import Stage, make_entrant
from lizard_gym.benchmarks.running.sweep import Running, sweep
from lizard_gym.benchmarks.running.trial import Entrant

SEED = 777
MOST_TRIALS = 10

Params = dict[str, Any]


class Rival(NamedTuple):
    label: str
    spec: str
    start: Params
    turns: list[tuple[str, Sequence[Any]]]  # a parameter and its candidates; each is tuned in turn, given the rest


EPSILONS = 0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3
CONSTANTS = 0.25, 0.5, 1, 2, 4, 10, 100, "estimate"
_EPSILON, _LIPSCHITZ = ("epsilon", EPSILONS), ("lipschitz", CONSTANTS)
RIVALS = (
    Rival("lizard(tuned)", "lizard", {"epsilon": 0.01, "lipschitz": 1}, [_LIPSCHITZ, _EPSILON, _LIPSCHITZ]),
    Rival("cucb(tuned)", "cucb", {"epsilon": 0.1}, [_EPSILON]),
)


def tuned(stages: Sequence[Stage], rivals: Sequence[Rival], how: Running, folder: Path) -> list[Entrant]:
    """Each rival, with the parameters that gave it the least regret on each park, over that park's settings."""
    how = how._replace(seed=SEED + (how.seed == SEED), trials=min(how.trials, MOST_TRIALS))
    parks = dict.fromkeys(stage.setting.park for stage in stages)
    best = {rival.label: dict.fromkeys(parks, rival.start) for rival in rivals}
    for turn in range(max(len(rival.turns) for rival in rivals)):
        candidates = {
            rival.label: _candidates(rival, best[rival.label], *rival.turns[turn])
            for rival in rivals
            if turn < len(rival.turns)
        }
        results = sweep(stages, [entrant for group in candidates.values() for entrant in group], how, folder)
        if results.failures:
            raise ValueError(f"tuning failed: {results.failures[0]}")
        for park in parks:
            for label, group in candidates.items():
                regrets = [_regret(results, stages, park, entrant.label) for entrant in group]
                best[label][park] = group[int(np.argmin(regrets))].on(park).params
    return [make_entrant(rival.spec, rival.label)._replace(params_by_park=best[rival.label]) for rival in rivals]


def described(params: Params) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in params.items())


def _candidates(rival: Rival, so_far: dict[str, Params], name: str, values: Sequence[Any]) -> list[Entrant]:
    return [
        make_entrant(rival.spec, f"{rival.label} at {name}={value}")._replace(
            params_by_park={park: params | {name: value} for park, params in so_far.items()}
        )
        for value in values
    ]


def _regret(results: Results, stages: Sequence[Stage], park: str, label: str) -> float:
    """The geometric mean over the park's settings, so that the largest does not decide alone."""
    own = [series_at(results, stage.setting)[label] for stage in stages if stage.setting.park == park]
    return float(np.mean([np.log(series.regret()[:, -1].mean() + 1e-9) for series in own]))
