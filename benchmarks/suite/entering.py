"""`enter_suite`, which plays agents on the suite and ranks them among the stored baselines."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from lizard_gym._support.checks import check_bool, check_choice
from lizard_gym._support.files import PathLike
from lizard_gym.benchmarks.reporting.tables import failure_lines
from lizard_gym.benchmarks.running.configs import make_agent_spec
from lizard_gym.benchmarks.running.labels import Agents, as_list, with_labels
from lizard_gym.benchmarks.running.sweep import Progress, RunConfig
from lizard_gym.benchmarks.running.trial import AgentSpec
from lizard_gym.benchmarks.suite import report, stored
from lizard_gym.benchmarks.suite.results import Entry, SuiteResults
from lizard_gym.benchmarks.suite.trials import TEST_SEED, TUNING_SEED, play, settings_of
from lizard_gym.env.suite import TASKS


def enter_suite(
    agents: Agents = (),
    *,
    tasks: str | Sequence[str] | None = None,
    tuning: bool = False,
    out: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    command: str | None = None,
    fresh: bool = False,
) -> SuiteResults:
    """Play agents on the benchmark suite, and rank them among its stored baselines.

    Args:
        agents: The agents, in any form that `bench` takes. Agents that share a label, or that a dict lists under one,
            make one row, as do models that were trained from several seeds. With none, only the baselines are shown.
        tasks: The names of the tasks to play. By default it is all of them, which an overall score needs.
        tuning: Whether to play the seeds for tuning, rather than the test seeds. No baselines are stored for those.
        out: A folder for the report and the trials. Trials that are stored there are not run again.
        jobs: The number of processes. By default there is one for each core.
        scheduler: The address of a Dask scheduler, to run the trials on its workers.
        progress: A function that is called with the number of trials done and their total.
        command: The command to quote in the report. By default it describes this call.
        fresh: Whether to run stored trials again.

    Returns:
        The results, with methods that tabulate them.

    Raises:
        ValueError: If an argument is invalid, or `out` holds files that the report would overwrite.

    Example:
        >>> from lizard_gym.benchmarks import enter_suite
        >>> enter_suite().scores().agent[0]
        'bayes'
    """
    task_names = _check_tasks(tasks)
    seed = TUNING_SEED if check_bool("tuning", tuning) else TEST_SEED
    specs_by_label = _specs_by_label(agents)
    if tuning and not specs_by_label:
        raise ValueError("no baselines are stored for the tuning seeds, so name at least one agent")
    command = command or f"enter_suite({list(specs_by_label)}, tasks={tasks!r}, tuning={tuning})"
    folder = None if out is None else Path(out)
    if folder is not None:
        report.claim_folder(folder)

    baselines = {} if tuning else stored.stored_baselines()
    entries = [Entry(label, [harm], is_stored=True) for label, harm in baselines.items()]
    results = SuiteResults(task_names, tuning, entries, stored.stored_references(seed))
    sweep = None
    if specs_by_label:
        run_config = RunConfig(
            seed=seed, jobs=jobs, scheduler=scheduler, progress=progress, command=command, fresh=fresh
        )
        all_specs = [spec for specs in specs_by_label.values() for spec in specs]
        trials_folder = None if folder is None else folder / _trials_folder_name(task_names, tuning)
        harms, sweep = play(all_specs, settings_of(task_names), run_config, trials_folder)
        results.failures = failure_lines(sweep)
        results.reused = sweep.reused
        for label, specs in specs_by_label.items():
            while label in baselines:
                label += " (entered)"
            is_reproducible = not any(spec.label in sweep.not_reproducible for spec in specs)
            entries.append(Entry(label, [harms[spec.label] for spec in specs], False, is_reproducible))
    if folder is not None:
        report.write_report(results, sweep, folder, command)
    return results


def _check_tasks(tasks: str | Sequence[str] | None) -> list[str]:
    """Return the names without repeats, in the suite's order."""
    if tasks is None:
        return list(TASKS)
    chosen = {check_choice("task", task, tuple(TASKS)) for task in as_list(tasks)}
    if not chosen:
        raise ValueError("tasks is empty; leave it out to play all of them")
    return [task for task in TASKS if task in chosen]


def _specs_by_label(agents: Agents) -> dict[str, list[AgentSpec]]:
    """Return the distinct agents of each row. Where a row has several, their own labels are numbered."""
    if isinstance(agents, Mapping):
        labelled = [pair for label, row in agents.items() for one in as_list(row) for pair in with_labels({label: one})]
    else:
        labelled = with_labels(agents)
    rows: dict[str, list[AgentSpec]] = {}
    for label, agent in labelled:
        spec = make_agent_spec(agent, label)
        row = rows.setdefault(spec.label, [])
        if spec not in row:
            row.append(spec)
    for label, row in rows.items():
        if len(row) > 1:
            rows[label] = [spec._replace(label=f"{label} #{number}") for number, spec in enumerate(row, start=1)]
    return rows


def _trials_folder_name(tasks: list[str], tuning: bool) -> str:
    """A result folder holds one seed and one set of settings, so each has a folder of its own."""
    subset = [] if tasks == list(TASKS) else tasks
    return "+".join(["tuning" if tuning else "test", *subset])
