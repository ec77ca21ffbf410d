"""`lizard-gym bench`, as a function."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lizard_gym._support.files import PathLike
from lizard_gym.agents.registry import AgentFactory
from lizard_gym.benchmarks.reporting.report import write_report
from lizard_gym.benchmarks.results import STEADY, Results
from lizard_gym.benchmarks.running.settings import Stage, make_entrant, make_stage, short_hash
from lizard_gym.benchmarks.running.sweep import Progress, Running, sweep
from lizard_gym.simulation.changing_risk import PoachersSource
from lizard_gym.simulation.scenario import ParkSource

PAPER_AGENTS = "lizard", "cucb", "zooming", "minion"


def bench(
    park: ParkSource | Sequence[ParkSource] = "paper",
    *,
    targets: int | Sequence[int] | None = None,
    budget: float | Sequence[float] = 1.0,
    horizon: int = 500,
    history: int = 50,
    trials: int = 30,
    agents: str | Sequence[str | AgentFactory] = PAPER_AGENTS,
    seed: int = 0,
    jobs: int | None = None,
    solver: str = "auto",
    scheduler: str | None = None,
    out: PathLike | None = None,
    progress: Progress | None = None,
    command: str | None = None,
    fresh: bool = False,
    poachers: PoachersSource | Sequence[PoachersSource] = "steady",
) -> Results:
    """Compare agents on every combination of `park`, `poachers`, `targets` and `budget`.

    An agent's exception does not raise: see `Results.failures`.

    Args:
        park: A family, a `Park` or a park file; or a list of them.
        targets: The number of targets, or a list. By default 25 for a family, and all of a given park.
        budget: The effort for each round, or a list.
        horizon: The rounds in a trial.
        history: The simulated rounds before play.
        trials: How many for each setting and agent.
        agents: Names such as `lizard(lipschitz=2)`, or classes.
        solver: "auto", or "highs" for the paper's integer program.
        scheduler: The address of a Dask scheduler, to run on a cluster.
        out: A folder for the trials, tables, plots and report. `{settings}` in it stands for a name made from the
            settings. A trial that is stored there is not run again, unless code that it ran has changed.
        poachers: How risk changes, or a list of kinds.
        seed: Fixes the parks, their histories and the random draws.
        jobs: How many processes to use. By default all cores.
        progress: Called with the trials done and their total.
        command: What the report says made it.
        fresh: Run stored trials again.
    """
    grid = itertools.product(_listed(park), _listed(poachers), _listed(targets), _listed(budget))
    stages = [make_stage(source, n, b, horizon, history, poachers=kind) for source, kind, n, b in grid]
    entrants = [make_entrant(agent) for agent in _listed(agents)]
    if command is None:
        parks, labels = list(dict.fromkeys(s.setting.park for s in stages)), [e.label for e in entrants]
        kinds = list(dict.fromkeys(stage.setting.poachers for stage in stages))
        command = (
            f"bench({parks}, targets={targets}, budget={budget}, horizon={horizon}, history={history}, "
            f"trials={trials}, agents={labels}, seed={seed}, solver={solver!r}, poachers={kinds})"
        )
    folder = None if out is None else Path(str(out).replace("{settings}", _name(stages, seed, solver)))
    results = sweep(stages, entrants, Running(trials, seed, jobs, solver, scheduler, progress, command, fresh), folder)
    if folder is not None:
        write_report(results, folder)
    return results


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | range | np.ndarray) else [value]


def _name(stages: list[Stage], seed: int, solver: str) -> str:
    settings = [stage.setting for stage in stages]
    named = [setting[:6] if setting.poachers == STEADY else setting for setting in settings]
    stem = "".join(filter(str.isalnum, Path(settings[0].park).stem)) if settings else ""
    return f"{stem}-{short_hash([named, seed, solver])[:6]}"
