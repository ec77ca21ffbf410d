"""A sweep runs every agent through every trial of every setting, and stores each trial as it ends."""

import itertools
import os
import warnings
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from joblib import cpu_count

from lizard_gym._support.checks import check_bool, check_choice, check_int
from lizard_gym._support.files import write_unless_edited
from lizard_gym._support.limits import check_limit
from lizard_gym._support.shared_state import SharedState
from lizard_gym.benchmarks.results import TRACEBACKS, Results, setting_titles, trial_results
from lizard_gym.benchmarks.running import store
from lizard_gym.benchmarks.running.configs import EnvConfig, check_agent_specs
from lizard_gym.benchmarks.running.executors import cluster, local
from lizard_gym.benchmarks.running.executors.request import Outcomes, ParameterFiles, TrialOutcome, TrialRequest
from lizard_gym.benchmarks.running.failures import Failure
from lizard_gym.benchmarks.running.repeats import RepeatCheck
from lizard_gym.benchmarks.running.reuse import rule
from lizard_gym.benchmarks.running.trial import AgentSpec
from lizard_gym.oracle import SOLVERS

Progress = Callable[[int, int], None]


class RunConfig(NamedTuple):
    """How a sweep is run. The fields are the arguments of `bench` with the same names."""

    trials: int = 30
    seed: int = 0
    jobs: int | None = None
    solver: str = "auto"
    scheduler: str | None = None
    progress: Progress | None = None
    command: str = ""
    fresh: bool = False
    # With this, an agent whose constructor refuses some settings fails those trials, and plays the rest.
    may_refuse_some_settings: bool = False


def sweep(
    env_configs: Sequence[EnvConfig], agent_specs: Sequence[AgentSpec], run_config: RunConfig, folder: Path | None
) -> Results:
    """Run the trials that the folder does not already hold.

    Where the user's code ran, a trial is then played again, as `repeats` describes. An agent whose result differs is
    named in a warning, and in `Results.not_reproducible`.

    Args:
        env_configs: The settings. Duplicates are run once.
        agent_specs: The agents. Duplicates are run once.
        run_config: The number of trials, the seed, and where to run them.
        folder: The result folder, or None to store nothing.

    Returns:
        All the finished trials, reused or new.

    Raises:
        ValueError: If an argument is invalid, or the folder holds results of other settings.
    """
    run_config = _check_run_config(run_config)
    env_configs = _distinct_env_configs(env_configs)
    agent_specs = _distinct_agent_specs(agent_specs)
    _check_sweep(env_configs, agent_specs, run_config.trials)
    check_agent_specs(env_configs, agent_specs, run_config.may_refuse_some_settings)

    state = _Sweep(env_configs, agent_specs, run_config, folder)
    if folder is not None:
        store.write_manifest(folder, state.manifest)
        for message in state.delete_stale_trials(folder):
            warnings.warn(message, stacklevel=3)
    results = state.run_missing_trials()
    for message in state.reproducibility_warnings(results):
        warnings.warn(message, stacklevel=3)
    return results


class _TrialIndex(NamedTuple):
    """A trial's position in a sweep. Failures are listed in the order in which these sort."""

    agent: int
    setting: int
    trial: int


class _Sweep:
    """A sweep whose arguments have been checked, with its fingerprints and its manifest."""

    def __init__(
        self, env_configs: list[EnvConfig], agent_specs: list[AgentSpec], run_config: RunConfig, folder: Path | None
    ) -> None:
        self._env_configs = env_configs
        self._agent_specs = agent_specs
        self._run_config = run_config
        self._folder = folder
        self._agent_fingerprints = [rule.agent_fingerprint(spec) for spec in agent_specs]
        self._all_fingerprints = self._agent_fingerprints + [config.fingerprint for config in env_configs]
        self.manifest = self._make_manifest()
        self._input_files = rule.InputFiles(self._all_fingerprints if folder else [])
        self._failures: dict[_TrialIndex, Failure] = {}
        self._repeat_checks: list[RepeatCheck] = []

    def _make_manifest(self) -> store.Manifest:
        run = self._run_config
        settings = [(config, rule.setting_key(config, run.seed, run.solver)) for config in self._env_configs]
        labels = [spec.label for spec in self._agent_specs]
        agents = dict(zip(labels, rule.agent_keys(self._agent_fingerprints), strict=True))
        return store.make_manifest(settings, agents, run.trials, run.seed, run.solver, run.command)

    def delete_stale_trials(self, folder: Path) -> list[str]:
        """Delete the stored trials that cannot be reused, and return the warnings to give."""
        fresh = check_bool("fresh", self._run_config.fresh)
        messages: set[str] = set()
        for setting_entry, config in zip(self.manifest["settings"], self._env_configs, strict=True):
            for agent_entry, fingerprint in zip(self.manifest["agents"], self._agent_fingerprints, strict=True):
                trials_folder = store.trials_folder(folder, setting_entry, agent_entry)
                fingerprints = {config.setting.park_and_poachers: config.fingerprint, agent_entry["spec"]: fingerprint}
                messages |= rule.delete_stale_trials(trials_folder, fingerprints, self._input_files, fresh)
                store.remove_marks_without_trials(trials_folder)
        return sorted(messages)

    def run_missing_trials(self) -> Results:
        """Load the stored trials, run and store the others, and return them all."""
        results = store.read_results(self.manifest, self._folder)
        missing = self._missing_trials(results)
        requests = self._make_requests(missing)
        total = len(self._env_configs) * len(self._agent_specs) * self._run_config.trials
        results.reused = total - len(missing)

        report_progress = self._run_config.progress or (lambda done, total: None)
        report_progress(results.reused, total)
        self._repeat_checks = self._make_repeat_checks(results)
        n_processes = min(self._run_config.jobs or cpu_count(), len(requests))
        in_workers = self._run_config.scheduler is not None or n_processes > 1
        with closing(self._execute(requests, in_workers)) as outcomes:
            for done, (position, outcome) in enumerate(outcomes, start=results.reused + 1):
                self._add_outcome(results, missing[position], outcome)
                report_progress(done, total)
        self._report_failures(results)
        self._repeat_trials(results, in_workers)
        return results

    def _missing_trials(self, results: Results) -> list[_TrialIndex]:
        """List them by trial number first, so that an interrupted sweep still compares every agent."""
        finished = trial_results(results)
        return [
            _TrialIndex(agent, setting, trial)
            for trial in range(self._run_config.trials)
            for setting, config in enumerate(self._env_configs)
            for agent, spec in enumerate(self._agent_specs)
            if trial not in finished[config.setting][spec.label]
        ]

    def _make_requests(self, indices: list[_TrialIndex]) -> list[TrialRequest]:
        run = self._run_config
        # Requests share these objects, so that each is pickled and sent only once.
        specs_by_setting = [
            [spec.for_park(config.setting.park_and_poachers) for spec in self._agent_specs]
            for config in self._env_configs
        ]
        files_by_agent = [_read_parameter_files(spec) if run.scheduler else {} for spec in self._agent_specs]
        runs_user_code = any(fingerprint.user_modules for fingerprint in self._all_fingerprints)
        return [
            TrialRequest(
                runner=self._env_configs[index.setting].runner,
                spec=specs_by_setting[index.setting][index.agent],
                seed=run.seed,
                trial=index.trial,
                solver=run.solver,
                parameter_files=files_by_agent[index.agent],
                track_files=self._folder is not None and runs_user_code,
            )
            for index in indices
        ]

    def _execute(self, requests: list[TrialRequest], in_workers: bool) -> Outcomes:
        """Run the requests in this process, or in workers whose processes are new."""
        run = self._run_config
        if not (in_workers and requests):
            return local.run_serially(requests)
        if run.scheduler is not None:
            return cluster.run_on_cluster(requests, self._all_fingerprints, run.scheduler)
        return local.run_in_processes(requests, self._all_fingerprints, min(run.jobs or cpu_count(), len(requests)))

    def _trials_folder(self, folder: Path, agent: int, setting: int) -> Path:
        return store.trials_folder(folder, self.manifest["settings"][setting], self.manifest["agents"][agent])

    def _add_outcome(self, results: Results, index: _TrialIndex, outcome: TrialOutcome) -> None:
        config = self._env_configs[index.setting]
        input_digests = {}
        if self._folder is not None:
            # A failed trial counts too, as a module may keep what it read there for later trials.
            fingerprints = [config.fingerprint, self._agent_fingerprints[index.agent]]
            input_digests = self._input_files.digests_to_store(fingerprints, outcome.accesses)
        if isinstance(outcome.result, Failure):
            self._failures[index] = outcome.result
            return
        label = self._agent_specs[index.agent].label
        trial_results(results)[config.setting][label][index.trial] = outcome.result
        for check in self._repeat_checks:
            if check.covers(index.agent, index.setting):
                check.add(index.setting, index.trial, outcome.trials_before)
        if self._folder is not None:
            path = self._trials_folder(self._folder, index.agent, index.setting) / f"{index.trial}.npz"
            store.save_trial(path, outcome.result, input_digests)

    def _make_repeat_checks(self, results: Results) -> list[RepeatCheck]:
        """Return the checks of all the trials that run code of the user's."""
        groups: dict[str, dict[int, EnvConfig]] = {}
        for setting, config in enumerate(self._env_configs):
            groups.setdefault(_users_park(config), {})[setting] = config
        folder = self._folder
        checks = []
        for (agent, spec), (users_park, configs) in itertools.product(enumerate(self._agent_specs), groups.items()):
            if users_park or self._agent_fingerprints[agent].user_modules:
                finished = {k: trial_results(results)[config.setting][spec.label] for k, config in configs.items()}
                folders = {k: self._trials_folder(folder, agent, k) for k in configs} if folder else {}
                runners = [config.runner for config in configs.values()] if users_park else []
                checks.append(RepeatCheck(agent, finished, folders, SharedState(spec.factory, spec, runners)))
        return checks

    def _repeat_trials(self, results: Results, in_workers: bool) -> None:
        """Play the checks' trials again, and mark the agents whose results differ."""
        repeats = [(check, *trial) for check in self._repeat_checks for trial in check.trials_to_repeat()]
        requests = self._make_requests([_TrialIndex(check.agent, setting, trial) for check, setting, trial in repeats])
        checks = [check for check, _, _ in repeats]
        if in_workers:
            outcomes = dict(self._execute(requests, in_workers))
        else:
            outcomes = {position: check.run_rewound(requests[position]) for position, check in enumerate(checks)}

        marked = set(results.not_reproducible)
        for check in self._repeat_checks:
            if not check.conclude([outcomes[position] for position, owner in enumerate(checks) if owner is check]):
                marked.add(results.agents[check.agent])
        results.not_reproducible = [label for label in results.agents if label in marked]

    def reproducibility_warnings(self, results: Results) -> list[str]:
        """Return a warning for each agent that is marked, by this run or by an earlier one."""
        users_parks = [park for park in dict.fromkeys(map(_users_park, self._env_configs)) if park]
        messages = []
        for spec, fingerprint in zip(self._agent_specs, self._agent_fingerprints, strict=True):
            if spec.label in results.not_reproducible:
                suspects = ["the agent"] if fingerprint.user_modules else []
                suspects += [f"the park or poachers of {park}" for park in users_parks]
                messages.append(
                    f"{spec.label} is not reproducible: a trial gave another result when it was played again. Look in "
                    f"{' and in '.join(suspects)} for a class attribute, a global, a cache or a default argument that "
                    "outlives a trial, or for a generator without a seed"
                )
        return messages

    def _report_failures(self, results: Results) -> None:
        """List the failures in the results, and write their tracebacks to the folder."""
        titles = setting_titles(results)
        tracebacks = []
        for index, failure in sorted(self._failures.items()):
            setting = self._env_configs[index.setting].setting
            labels = {"agent": self._agent_specs[index.agent].label, "park": setting.park, "poachers": setting.poachers}
            at_fault = f"{failure.component} {labels[failure.component]}"
            line = f"{at_fault} failed in trial {index.trial}, {failure.message} ({titles[setting]})"
            results.failures.append(line)
            tracebacks.append(f"{line}\n{failure.traceback}")
        if self._folder is not None:
            write_unless_edited(self._folder / TRACEBACKS, "\n".join(tracebacks))


def _users_park(config: EnvConfig) -> str:
    """Return the label of the park and its poachers if either runs the user's code, and otherwise an empty string."""
    return config.setting.park_and_poachers if config.fingerprint.user_modules else ""


def _check_run_config(config: RunConfig) -> RunConfig:
    """Return the config with checked values, in which `jobs` is None for all cores."""
    return config._replace(
        trials=check_int("trials", config.trials),
        seed=check_int("seed", config.seed, 0),
        jobs=None if config.jobs in (None, -1) else check_int("jobs", config.jobs),
        solver=check_choice("solver", config.solver, SOLVERS),
    )


def _check_sweep(env_configs: list[EnvConfig], agent_specs: list[AgentSpec], trials: int) -> None:
    if not env_configs or not agent_specs:
        raise ValueError("a sweep needs at least one setting and one agent")
    check_limit("trials in a sweep (settings × agents × trials)", len(env_configs) * len(agent_specs) * trials)
    rounds = sum(config.setting.horizon for config in env_configs) * len(agent_specs) * trials
    check_limit("stored rounds (settings × agents × trials × horizon)", rounds)


def _distinct_env_configs(env_configs: Sequence[EnvConfig]) -> list[EnvConfig]:
    """Drop duplicates, and refuse two different parks that the tables could not tell apart."""
    identities: dict[tuple[str, int], tuple[str, str]] = {}
    for config in env_configs:
        setting = config.setting
        identity = setting.park_fingerprint, config.fingerprint.digest
        first_identity = identities.setdefault((setting.park_and_poachers, setting.targets), identity)
        if identity != first_identity:
            raise ValueError(
                f"two different parks are both called {setting.park_and_poachers}; give them labels, in a dict"
            )
    return list({config.setting: config for config in env_configs}.values())


def _distinct_agent_specs(agent_specs: Sequence[AgentSpec]) -> list[AgentSpec]:
    """Drop duplicates, and refuse two different agents with one label."""
    by_label = {spec.label: spec for spec in agent_specs}
    for spec in agent_specs:
        if spec != by_label[spec.label]:
            raise ValueError(f"two different agents are both called {spec.label}; give them labels, in a dict")
    return list(by_label.values())


def _read_parameter_files(spec: AgentSpec) -> ParameterFiles:
    return {
        parameter: (os.path.basename(value), Path(value).read_bytes())
        for parameter, value in spec.params.items()
        if isinstance(value, str) and os.path.isfile(value)
    }
