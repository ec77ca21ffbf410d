"""Patrol planning as a combinatorial bandit.

Importing this package registers its Gymnasium environments.
"""

from importlib import import_module as _import_module
from pathlib import Path as _Path
from types import ModuleType as _ModuleType

import gymnasium as _gymnasium

from lizard_gym.families import register_family
from lizard_gym.park import Park
from lizard_gym.problem import History, Problem

__version__ = "0.5.0"
__all__ = ["History", "Park", "Problem", "register_family"]

_LAZY_SUBMODULES = ("agents", "benchmarks", "field", "oracle", "poachers", "rl", "vector", "wrappers")

# In a checkout, agents/ and benchmarks/ lie beside this package; an install puts them inside it.
_package_folder = _Path(__file__).parent
if not (_package_folder / "agents").is_dir() and (_package_folder.parent / "setup.cfg").is_file():
    __path__.append(str(_package_folder.parent))

# The environments check their own input and call order, so gym.make needs no wrappers for that.
_gymnasium.register(
    "lizard_gym/Patrol-v0",
    entry_point="lizard_gym.env:PatrolEnv",
    vector_entry_point="lizard_gym.vector:PatrolVectorEnv",
    order_enforce=False,
    disable_env_checker=True,
)
_gymnasium.register(
    "lizard_gym/PatrolRL-v0",
    entry_point="lizard_gym.wrappers:PatrolRLEnv",
    vector_entry_point="lizard_gym.env.batched_rl:make_batch",
    order_enforce=False,
    disable_env_checker=True,
)
_gymnasium.register(
    "lizard_gym/PatrolRoutes-v0",
    entry_point="lizard_gym.wrappers:PatrolRLEnv",
    kwargs={"park": "landscape", "n_targets": 100, "teams": 2, "shift": 8.0},
    order_enforce=False,
    disable_env_checker=True,
)
_gymnasium.register(
    "lizard_gym/SnarePatrol-v0",
    entry_point="lizard_gym.env.snare_patrol:SnarePatrolEnv",
    vector_entry_point="lizard_gym.env.batched_snare_patrol:make_batch",
    max_episode_steps=200,
    order_enforce=False,
    disable_env_checker=True,
)
_gymnasium.register(
    "lizard_gym/Replay-v0",
    entry_point="lizard_gym.field.surveys:replay_env",
    order_enforce=False,
    disable_env_checker=True,
)
_gymnasium.register(
    "lizard_gym/Suite-v1", entry_point="lizard_gym.env.suite:make_task", order_enforce=False, disable_env_checker=True
)


def __getattr__(name: str) -> _ModuleType:
    """Import a submodule on first use, so that `import lizard_gym` loads nothing heavy."""
    if name in _LAZY_SUBMODULES:
        return _import_module(f"lizard_gym.{name}")
    raise AttributeError(f"module 'lizard_gym' has no attribute {name!r}")
