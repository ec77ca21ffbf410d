"""The result folder: `settings.json`, and a file per finished trial."""

import io
import json
import platform
import shutil
import zipfile
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

import lizard_gym
from lizard_gym._support.files import PathLike, check_format, write_atomically
from lizard_gym.benchmarks.results import STEADY, Record, Results, Setting, records_of
from lizard_gym.benchmarks.running.settings import Stage, short_hash

_FORMAT, _VERSION = "lizard-gym results", 2
_MANIFEST = "settings.json"
_LIBRARIES = "gymnasium", "numpy", "scipy", "highspy", "numba", "scikit-learn"
_OUTPUTS = (
    "summary.csv",
    "report.html",
    "tables.md",
    "trials",
    "performance.p*",
    "regret.p*",
    "harm.p*",
    "differences.*",
)


def current_versions() -> dict[str, str]:
    ours = {"lizard-gym": lizard_gym.__version__, "python": platform.python_version()}
    return ours | {library: version(library) for library in _LIBRARIES}


def make_manifest(
    stages: list[Stage], agent_keys: dict[str, str], trials: int, seed: int, solver: str, command: str
) -> dict[str, Any]:
    return {
        "format": _FORMAT,
        "version": _VERSION,
        "command": command,
        "seed": seed,
        "solver": solver,
        "trials": trials,
        "settings": [_entry_of(stage, seed, solver) for stage in stages],
        "agents": [{"spec": spec, "folder": key} for spec, key in agent_keys.items()],
        "versions": [current_versions()],
    }


def _entry_of(stage: Stage, seed: int, solver: str) -> dict[str, Any]:
    code = {"family_code": stage.code.digest} if stage.code else {}
    setting = stage.setting
    poachers = [] if setting.poachers == STEADY else [setting.poachers]
    folder = short_hash([*setting[1:6], seed, solver, *code.values(), *poachers])
    return setting._asdict() | code | {"folder": folder}


def claim_folder(folder: Path, manifest: dict[str, Any]) -> None:
    """Write the manifest, unless the folder holds results that this sweep does not include."""
    if (folder / _MANIFEST).exists():
        old = _read_manifest(folder)
        if conflict := _conflict(old, manifest):
            raise ValueError(f"{folder} holds results {conflict}; choose another output folder")
        manifest["versions"] = [v for v in old["versions"] if v not in manifest["versions"]] + manifest["versions"]
    else:
        refuse_foreign_files(folder)
    write_atomically(folder / _MANIFEST, json.dumps(manifest, indent=1) + "\n")


def refuse_foreign_files(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file, and results need a folder")
    if taken := [path.name for pattern in _OUTPUTS for path in folder.glob(pattern)]:
        raise ValueError(f"{folder} holds a {taken[0]} that is not from this sweep; choose another output folder")


def trial_path(folder: Path, setting: dict[str, Any], agent: dict[str, Any], trial: int) -> Path:
    return folder / "trials" / setting["folder"] / agent["folder"] / f"{trial}.npz"


def forget_trials(folder: Path, setting: dict[str, Any], agent: dict[str, Any]) -> bool:
    """All of them, so that a run cut short leaves no old trial among the new. Returns whether there were any."""
    trials = trial_path(folder, setting, agent, 0).parent
    if not trials.exists():
        return False
    shutil.rmtree(trials)
    return True


def save_record(path: Path, record: Record) -> None:
    buffer = io.BytesIO()
    np.savez(buffer, version=_VERSION, **record._asdict())
    write_atomically(path, buffer.getvalue())


def results_of(manifest: dict[str, Any], folder: Path | None) -> Results:
    """The manifest's sweep, with whichever of its trials the folder holds."""
    agents = [agent["spec"] for agent in manifest["agents"]]
    results = Results(agents, manifest["trials"], manifest["seed"], manifest["command"], manifest["versions"], folder)
    for entry in manifest["settings"]:
        by_agent = records_of(results)[Setting(*(entry[name] for name in Setting._fields))] = {}
        for agent in manifest["agents"]:
            records: dict[int, Record] = {}
            for trial in range(results.trials):
                if folder and (record := _load_record(trial_path(folder, entry, agent, trial))):
                    records[trial] = record
            by_agent[agent["spec"]] = records
    return results


def load_results(folder: PathLike) -> Results:
    """Open a result folder, finished or not, without running anything.

    Args:
        folder: What `bench` was given as `out`.
    """
    return results_of(_read_manifest(Path(folder)), Path(folder))


def _load_record(path: Path) -> Record | None:
    """None for a missing or damaged trial, which is then run again."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            known = {"harm": np.full(len(stored["reward"]), np.nan)} if stored["version"] == 1 else {}
            return Record._make(known[name] if name in known else stored[name][()] for name in Record._fields)
    except (FileNotFoundError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None


def _read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / _MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
    except ValueError:
        manifest = None
    check_format(path, manifest, _FORMAT, _VERSION)
    if missing := {"command", "seed", "solver", "trials", "settings", "agents", "versions"} - manifest.keys():
        raise ValueError(f"{path} is damaged: it lacks {', '.join(sorted(missing))}")
    # Version 1 knew steady poachers alone.
    return manifest | {"settings": [Setting._field_defaults | entry for entry in manifest["settings"]]}


def _conflict(old: dict[str, Any], new: dict[str, Any]) -> str | None:
    for name in "seed", "solver":
        if old[name] != new[name]:
            return f"of other settings ({name} {old[name]}, not {new[name]})"
    for stored in old["settings"]:
        if any(stored["folder"] == asked["folder"] for asked in new["settings"]):
            continue
        described = "park", "targets", "budget", "horizon", "history", "poachers"
        namesakes = [asked for asked in new["settings"] if all(stored[name] == asked[name] for name in described)]
        if any("family_code" in asked for asked in namesakes):
            continue  # an edited family is run again, as an edited agent is
        if namesakes:
            return f"of the park {stored['park']}, which has changed since"
        return "of other settings (" + ", ".join(f"{name} {stored[name]}" for name in described) + ")"
    return None
