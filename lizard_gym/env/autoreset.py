"""Gymnasium's autoreset modes, for the batched environments."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from lizard_gym._support.checks import Array, check_choice


def check_autoreset_mode(mode: Any) -> AutoresetMode:
    """Return the mode, which may be given by its value, as for `SyncVectorEnv`."""
    if isinstance(mode, AutoresetMode):
        return mode
    return AutoresetMode(check_choice("autoreset_mode", mode, [known.value for known in AutoresetMode]))


def same_step_info(
    step_info: dict[str, Any], reset_info: dict[str, Any], last_observations: Array, ended: Array
) -> dict[str, Any]:
    """Return the info of a step in which some parks ended and were reset, laid out as `SyncVectorEnv` does.

    Args:
        step_info: The step's arrays, each with a leading axis of length P and a mask under `_key`.
        reset_info: Those of the reset, under some or all of the same keys.
        last_observations: The P observations before the reset.
        ended: A bool array of shape (P,), which marks the parks that were reset.
    """
    info = {}
    final_info = {}
    for key, values in step_info.items():
        final_info[key] = values.copy()
        final_info[key][~ended] = 0
        if key in reset_info or not ended.all():
            info[key] = values.copy()
            info[key][ended] = reset_info[key][ended] if key in reset_info else 0

    final_observations = np.full(len(ended), None, dtype=object)
    for index in np.flatnonzero(ended):
        final_observations[index] = last_observations[index]
    final = {"final_obs": final_observations, "final_info": final_info}
    return info | final | {f"_{key}": ended.copy() for key in final}
