"""Keeping an agent's random stream apart from that of an environment with the same seed."""

from typing import Any

import numpy as np

# Any offset would do that is far from the small steps between the seeds of a batch, and whose multiples are too.
_OFFSET = 1_327_217_885
# Wrapping within 31 bits keeps a small seed valid for libraries that take no larger one.
_MODULUS = 2**31


class AgentSeed(int):
    """A seed that was derived for an agent alone, and so is used as it is."""


def agent_seed(seed: Any) -> Any:
    """Return the seed that an agent draws from, given one that an environment may have too.

    Different integers give different seeds. An `AgentSeed` is returned unchanged, and so is anything that `reset` would
    not take, such as None or a `SeedSequence`.
    """
    if isinstance(seed, AgentSeed) or not isinstance(seed, int | np.integer) or seed < 0:
        return seed
    high, low = divmod(int(seed), _MODULUS)
    return AgentSeed(high * _MODULUS + (low + _OFFSET) % _MODULUS)
