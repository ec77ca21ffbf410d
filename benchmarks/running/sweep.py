"""Running every agent through every trial of every setting, and storing each as it ends."""

import os
import warnings
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from joblib import cpu_count

from lizard_gym._support.checks import flag, one_of, whole
from lizard_gym._support.limits import check_limit
from lizard_gym.benchmarks.results import Results, records_of
from lizard_gym.benchmarks.running import cluster, store, workers
from lizard_gym.benchmarks.running.settings import Stage, check_entrants, entrant_key, named_files, user_code_of
from lizard_gym.benchmarks.running.tasks import Outcomes, Task
from lizard_gym.benchmarks.running.trial import Entrant
from lizard_gym.benchmarks.running.user_code import UserCode
from lizard_gym.oracle import SOLVERS

Progress = Callable[[int, int], None]


class Running(NamedTuple):
    """How a sweep is run, and recorded."""

    trials: int = 30
    seed: int = 0
    jobs: int | None = None
    solver: str = "auto"
    scheduler: str | None = None
    progress: Progress | None = None
    command: str = ""
    fresh: bool = False  # run stored trials again


def sweep(stages: Sequence[Stage], entrants: Sequence[Entrant], how: Running, folder: Path | None) -> Results:
    trials, seed = whole("trials", how.trials), whole("seed", how.seed, 0)
    jobs = cpu_count() if how.jobs in (None, -1) else whole("jobs", how.jobs)
    _refuse_namesakes(stages)
    stages = list({stage.setting: stage for stage in stages}.values())
    entrants = _distinct(entrants)
    if not stages or not entrants:
        raise ValueError("a sweep needs at least one setting and one agent")
    check_limit("trials in a sweep (settings × agents × trials)", len(stages) * len(entrants) * trials)
    rounds = sum(stage.setting.horizon for stage in stages) * len(entrants) * trials
    check_limit("stored rounds (settings × agents × trials × horizon)", rounds)
    for stage in stages:
        check_entrants(stage, entrants)

    codes = [user_code_of(entrant.factory) for entrant in entrants]
    keys = {e.label: entrant_key(e, code) if folder else "" for e, code in zip(entrants, codes, strict=True)}
    solver = one_of("solver", how.solver, SOLVERS)
    manifest = store.make_manifest(stages, keys, trials, seed, solver, how.command)
    if folder is not None:
        store.claim_folder(folder, manifest)
        _forget_doubtful_trials(folder, manifest, stages, codes, flag("fresh", how.fresh))
    results = store.results_of(manifest, folder)

    arguments = [stage.env_arguments for stage in stages]
    players = [[entrant.on(stage.setting.place) for entrant in entrants] for stage in stages]
    files = [_files_to_send(entrant) if how.scheduler else {} for entrant in entrants]
    # Trial by trial, so that a sweep cut short still compares every agent.
    missing = [
        (s, a, trial)
        for trial in range(trials)
        for s, stage in enumerate(stages)
        for a, entrant in enumerate(entrants)
        if trial not in records_of(results)[stage.setting][entrant.label]
    ]
    tasks = [Task(arguments[s], players[s][a], seed, trial, solver, files[a]) for s, a, trial in missing]
    total = len(stages) * len(entrants) * trials
    results.reused = total - len(tasks)
    done, failures = results.reused, {}
    user_code = [code for code in [*codes, *(stage.code for stage in stages)] if code]
    report = how.progress or (lambda done, total: None)
    report(done, total)
    with closing(_outcomes(tasks, user_code, jobs, how.scheduler)) as outcomes:
        for index, outcome in outcomes:
            s, a, trial = missing[index]
            setting, label = stages[s].setting, entrants[a].label
            if isinstance(outcome, str):
                failures[a, s, trial] = f"agent {label} failed in trial {trial}, {outcome} ({setting.title})"
            else:
                records_of(results)[setting][label][trial] = outcome
                if folder is not None:
                    path = store.trial_path(folder, manifest["settings"][s], manifest["agents"][a], trial)
                    store.save_record(path, outcome)
            done += 1
            report(done, total)
    results.failures = [failures[key] for key in sorted(failures)]
    return results


def _forget_doubtful_trials(
    folder: Path, manifest: dict[str, Any], stages: list[Stage], codes: list[UserCode | None], fresh: bool
) -> None:
    doubts = set()
    for setting, stage in zip(manifest["settings"], stages, strict=True):
        for agent, code in zip(manifest["agents"], codes, strict=True):
            parts = (stage.setting.place, stage.code), (agent["spec"], code)
            untold = {(name, part.obstacle) for name, part in parts if part and part.obstacle}
            if (fresh or untold) and store.forget_trials(folder, setting, agent) and not fresh:
                doubts |= untold
    for name, obstacle in sorted(doubts):
        warnings.warn(f"{name} is run again, as there is no telling whether it has changed: {obstacle}", stacklevel=4)


def _refuse_namesakes(stages: Sequence[Stage]) -> None:
    """Tables tell parks apart by name."""
    seen: dict[tuple[str, int], Stage] = {}
    for stage in stages:
        first = seen.setdefault((stage.setting.place, stage.setting.targets), stage)
        digests = {part.code and part.code.digest for part in (first, stage)}
        other_code = first.sources != stage.sources and len(digests) > 1
        if other_code or first.setting.park_fingerprint != stage.setting.park_fingerprint:
            raise ValueError(f"two different parks are both called {stage.setting.place}")


def _distinct(entrants: Sequence[Entrant]) -> list[Entrant]:
    by_label = {entrant.label: entrant for entrant in entrants}
    for entrant in entrants:
        if entrant != by_label[entrant.label]:
            raise ValueError(f"two different agents are both called {entrant.label}")
    return list(by_label.values())


def _files_to_send(entrant: Entrant) -> dict[str, tuple[str, bytes]]:
    return {name: (os.path.basename(entrant.params[name]), data) for name, data in named_files(entrant).items()}


def _outcomes(tasks: list[Task], user_code: list[UserCode], jobs: int, scheduler: str | None) -> Outcomes:
    if scheduler is not None and tasks:
        return cluster.run_on_cluster(tasks, user_code, scheduler)
    if min(jobs, len(tasks)) > 1:
        return workers.run_in_processes(tasks, user_code, min(jobs, len(tasks)))
    return workers.run_here(tasks)
