"""The results that ship with the package, in JSON files beside this module.

`references.json` has the harms that score 0 and 100, and is frozen with the suite's version. `baselines.json` has the
baselines' harms on the test seeds, and `tuned.json` the parameters of the tuned ones. `remake.py` writes all three.
"""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym._support.files import check_format, write_atomically
from lizard_gym.benchmarks.suite.trials import HarmBySetting, TaskSetting, settings_of
from lizard_gym.env.suite import TASKS

FOLDER = Path(__file__).parent
_FORMAT = "lizard-gym suite results"
_FORMAT_VERSION = 1

# Each file maps a name, such as an agent's, to a value for each setting's label.
Entries = dict[str, dict[str, Any]]


class References(NamedTuple):
    """The harm of the two reference policies in one setting, as float arrays of shape (trials,)."""

    random: Array
    ceiling: Array


def read_entries(name: str) -> Entries:
    """Read one of the three files, given its name without the suffix."""
    path = FOLDER / f"{name}.json"
    document = json.loads(path.read_text(encoding="utf-8"))
    check_format(path, document, _FORMAT, _FORMAT_VERSION)
    return document["entries"]


def update_entries(name: str, new: Entries) -> None:
    """Add these entries to one of the three files, and replace any that it has of the same name and setting."""
    path = FOLDER / f"{name}.json"
    entries = read_entries(name) if path.exists() else {}
    for key, by_label in new.items():
        entries.setdefault(key, {}).update(by_label)
    # With a line for each setting, a diff shows which results have changed.
    blocks = []
    for key, by_label in entries.items():
        lines = [f" {json.dumps(label)}: {json.dumps(value)}" for label, value in by_label.items()]
        blocks.append(f"{json.dumps(key)}: {{\n" + ",\n".join(lines) + "}")
    head = f'{{"format": "{_FORMAT}", "version": {_FORMAT_VERSION}, "entries": {{\n'
    write_atomically(path, head + ",\n".join(blocks) + "}}\n")


def as_json(harm: Array) -> list[float | None]:
    """Return harms as they are stored: rounded, and with null for a trial that failed."""
    return [None if np.isnan(value) else round(value, 3) for value in harm.tolist()]


def stored_references(seed: int) -> dict[TaskSetting, References]:
    """Return the references of every setting, for `TEST_SEED` or `TUNING_SEED`."""
    entries = read_entries("references")
    random = _harm_by_setting(entries[f"random {seed}"])
    ceiling = _harm_by_setting(entries[f"ceiling {seed}"])
    return {setting: References(random[setting], ceiling[setting]) for setting in random}


def stored_baselines() -> dict[str, HarmBySetting]:
    """Return each baseline's harm on the test seeds, by its label."""
    return {label: _harm_by_setting(by_label) for label, by_label in read_entries("baselines").items()}


def _harm_by_setting(by_label: dict[str, list[float | None]]) -> HarmBySetting:
    return {setting: np.array(by_label[setting.label], dtype=float) for setting in settings_of(list(TASKS))}
