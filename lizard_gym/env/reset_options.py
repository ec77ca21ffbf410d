"""The `options` of `reset`."""

from collections.abc import Collection, Mapping
from typing import Any

from lizard_gym._support.warnings import warn

# Minari's collector reads this option, and then passes it on.
_OPTIONS_OF_WRAPPERS = ("minari_autoseed",)


def warn_of_unknown_options(options: Any, known: Collection[str] = ()) -> None:
    """Warn of the options that are neither `known` to the environment nor meant for a library's wrapper."""
    if options is None:
        return
    names = options if isinstance(options, Mapping) else [options]
    unknown = [name for name in names if name not in (*known, *_OPTIONS_OF_WRAPPERS)]
    if unknown:
        warn(f"reset ignores the options {unknown}. Pass the environment's arguments to gym.make or gym.make_vec.")
