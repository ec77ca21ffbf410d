"""The rule by which a stored trial is reused: when in doubt, it is run again.

Trial K is stored as `trials/SETTING/AGENT/K.npz`. Both names are hashes of all that is known in advance, apart from
labels, so after a change the trial is not found. One that is found is deleted if a file that it depends on has changed,
or if a fingerprint is incomplete. The manual's "When a stored trial is reused" lists what the rule cannot see.
"""

from collections import defaultdict
from functools import cache
from pathlib import Path

import lizard_gym
from lizard_gym.benchmarks.running import store
from lizard_gym.benchmarks.running.configs import EnvConfig
from lizard_gym.benchmarks.running.reuse import dependencies, origins
from lizard_gym.benchmarks.running.reuse.file_access import FileAccesses, path_digest, portable_path
from lizard_gym.benchmarks.running.reuse.fingerprint import Fingerprint, short_hash
from lizard_gym.benchmarks.running.trial import AgentSpec

# This process runs the source that it imported, while new workers run what is on disk now. So both are hashed.
_OUR_SOURCE_AT_IMPORT = origins.our_source_digest()


def setting_key(config: EnvConfig, seed: int, solver: str) -> str:
    """Return the name of a setting's folder."""
    unlabelled_setting = config.setting._replace(park="", poachers="")
    return short_hash([unlabelled_setting, config.fingerprint.digest, seed, solver])


def agent_fingerprint(spec: AgentSpec) -> Fingerprint:
    """Return the fingerprint of all of an agent's spec but its label."""
    return Fingerprint(spec.factory, spec.params, spec.from_truth, spec.params_by_park)


def agent_keys(agent_fingerprints: list[Fingerprint]) -> list[str]:
    """Return the name of each agent's folder."""
    our_code = lizard_gym.__version__, _OUR_SOURCE_AT_IMPORT, origins.our_source_digest()
    return [short_hash([our_code, fingerprint.digest]) for fingerprint in agent_fingerprints]


def delete_stale_trials(
    trials_folder: Path, fingerprints: dict[str, Fingerprint], input_files: "InputFiles", fresh: bool
) -> set[str]:
    """Delete those of one agent's trials at one setting that may be stale.

    Args:
        trials_folder: The folder `trials/SETTING/AGENT`.
        fingerprints: The fingerprints of the setting and of the agent, by label.
        input_files: The user's files, as they are now.
        fresh: Whether the caller asked for every trial to be run again.

    Returns:
        A warning for each incomplete fingerprint that caused trials to be deleted.
    """
    incomplete_warnings = {
        f"{label} is run again, as its code cannot be fingerprinted: {fingerprint.incomplete_reason}"
        for label, fingerprint in fingerprints.items()
        if fingerprint.incomplete_reason
    }
    stored_trials = list(trials_folder.glob("*.npz"))
    for path in stored_trials:
        if fresh or incomplete_warnings or input_files.have_changed(store.load_input_digests(path)):
            path.unlink()
    return incomplete_warnings if stored_trials and not fresh else set()


class InputFiles:
    """The user's files on which a sweep's trials depend.

    Create it before any trial runs. It digests each file once, so an edit during the sweep is noticed by the next.

    Args:
        fingerprints: The fingerprints of all the sweep's agents and settings.
    """

    def __init__(self, fingerprints: list[Fingerprint]) -> None:
        self._current_digest = cache(path_digest)
        self._accesses_by_module: defaultdict[str, FileAccesses] = defaultdict(dict)
        self._known_in_advance: dict[Fingerprint, FileAccesses] = {}
        for fingerprint in fingerprints:
            paths = map(portable_path, dependencies.user_files(fingerprint))
            self._known_in_advance[fingerprint] = {path: self._current_digest(path) for path in paths}
            # A cached function must read its files again, or the read would not be tracked.
            for function in fingerprint.cached_functions:
                function.cache_clear()

    def have_changed(self, stored_digests: dict[str, str]) -> bool:
        """Return whether any of a stored trial's inputs has been edited, created or deleted since."""
        return any(self._current_digest(path) != digest for path, digest in stored_digests.items())

    def digests_to_store(self, fingerprints: list[Fingerprint], accesses: FileAccesses) -> dict[str, str]:
        """Return the inputs of a trial that has just ended, given the fingerprints of its setting and its agent."""
        inputs: FileAccesses = {}
        for fingerprint in fingerprints:
            inputs |= self._known_in_advance[fingerprint]
        # A module may read a file once and keep the content, so its earlier trials count too.
        for module in set().union(*(fingerprint.user_modules for fingerprint in fingerprints)):
            self._accesses_by_module[module] = accesses | self._accesses_by_module[module]
            inputs |= self._accesses_by_module[module]
        return {path: digest for path, digest in (inputs | accesses).items() if digest is not None}
