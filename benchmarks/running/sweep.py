"""Running every agent through every trial of every setting, and storing each as it ends."""

import os
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from joblib import cpu_count

from lizard_gym._support.checks import one_of, whole
from lizard_gym._support.limits import check_limit
from lizard_gym.benchmarks.results import Results, records_of
from lizard_gym.benchmarks.running import store, workers
from lizard_gym.benchmarks.running.settings import Stage, check_entrants, entrant_key, named_files
from lizard_gym.benchmarks.running.trial import Entrant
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


def sweep(stages: Sequence[Stage], entrants: Sequence[Entrant], how: Running, folder: Path | None) -> Results:
    trials, seed = whole("trials", how.trials), whole("seed", how.seed, 0)
    jobs = cpu_count() if how.jobs in (None, -1) else whole("jobs", how.jobs)
    stages = list({stage.setting: stage for stage in stages}.values())
    _refuse_namesakes(stages)
    entrants = _distinct(entrants)
    if not stages or not entrants:
        raise ValueError("a sweep needs at least one setting and one agent")
    check_limit("trials in a sweep (settings × agents × trials)", len(stages) * len(entrants) * trials)
    rounds = sum(stage.setting.horizon for stage in stages) * len(entrants) * trials
    check_limit("stored rounds (settings × agents × trials × horizon)", rounds)
    for stage in stages:
        check_entrants(stage, entrants)

    keys = {entrant.label: entrant_key(entrant) if folder else "" for entrant in entrants}
    solver = one_of("solver", how.solver, SOLVERS)
    manifest = store.make_manifest([stage.setting for stage in stages], keys, trials, seed, solver, how.command)
    if folder is not None:
        store.claim_folder(folder, manifest)
    results = store.results_of(manifest, folder)

    arguments = [stage.env_arguments for stage in stages]
    files = [_files_to_send(entrant) if how.scheduler else {} for entrant in entrants]
    # Trial by trial, so that a sweep cut short still compares every agent.
    missing = [
        (s, a, trial)
        for trial in range(trials)
        for s, stage in enumerate(stages)
        for a, entrant in enumerate(entrants)
        if trial not in records_of(results)[stage.setting][entrant.label]
    ]
    tasks = [workers.Task(arguments[s], entrants[a], seed, trial, solver, files[a]) for s, a, trial in missing]
    total = len(stages) * len(entrants) * trials
    done, failures = total - len(tasks), {}
    report = how.progress or (lambda done, total: None)
    report(done, total)
    with closing(_outcomes(tasks, jobs, how.scheduler)) as outcomes:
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


def _refuse_namesakes(stages: Sequence[Stage]) -> None:
    """Tables tell parks apart by name."""
    seen: dict[tuple[str, int], str] = {}
    for setting, _ in stages:
        if seen.setdefault((setting.park, setting.targets), setting.park_fingerprint) != setting.park_fingerprint:
            raise ValueError(f"two different parks are both called {setting.park}")


def _distinct(entrants: Sequence[Entrant]) -> list[Entrant]:
    by_label = {entrant.label: entrant for entrant in entrants}
    for entrant in entrants:
        if entrant != by_label[entrant.label]:
            raise ValueError(f"two different agents are both called {entrant.label}")
    return list(by_label.values())


def _files_to_send(entrant: Entrant) -> dict[str, tuple[str, bytes]]:
    return {name: (os.path.basename(entrant.params[name]), data) for name, data in named_files(entrant).items()}


def _outcomes(tasks: list[workers.Task], jobs: int, scheduler: str | None) -> workers.Outcomes:
    if scheduler is not None and tasks:
        return workers.run_on_cluster(tasks, scheduler)
    if min(jobs, len(tasks)) > 1:
        return workers.run_in_processes(tasks, min(jobs, len(tasks)))
    return workers.run_here(tasks)
