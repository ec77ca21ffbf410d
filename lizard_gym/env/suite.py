"""The tasks of the benchmark suite, and `lizard_gym/Suite-v1`, which opens them.

Nothing here may change within a version of the suite, as published scores rest on it.
"""

from typing import Any, NamedTuple

from lizard_gym._support.checks import check_choice, check_int
from lizard_gym.env.replay import ReplayEnv
from lizard_gym.env.single import PatrolEnv
from lizard_gym.env.snare_patrol import DEFAULTS, SnarePatrolEnv
from lizard_gym.simulation.portal import SERIES, portal_survey

VERSION = 1
SNARE_PATROL = "snare-patrol"
REPLAY_SHARE = 0.1
_REPLAY_SITES = 0.8


class Task(NamedTuple):
    """One task of the suite.

    Attributes:
        description: What it tests.
        settings: The arguments of `Patrol-v0` in each of its settings, or the Portal `series` to replay.
            `SnarePatrol-v0` takes none.
    """

    description: str
    settings: tuple[dict[str, Any], ...]


def _variant(description: str, **changes: Any) -> Task:
    """Return a task that differs from `features` only by these changes."""
    return Task(description, ({"park": "landscape", "n_targets": 100, "budget": 5.0} | changes,))


TASKS = {
    "paper": Task(
        "The paper's synthetic parks",
        tuple(
            {"park": "paper", "n_targets": n, "budget": b} for n, b in ((25, 1.0), (25, 5.0), (100, 5.0), (100, 10.0))
        ),
    ),
    "features": _variant("Features that predict risk"),
    "misleading": _variant("Features that mislead", park="misleading"),
    "rare": _variant("Rare finds", park="sparse"),
    "s-curves": _variant("S-shaped effort curves", park="threshold"),
    "drift": _variant("Risk that drifts", poachers="drifting"),
    "reactive": _variant("Poachers who react to patrols", poachers="reactive"),
    "snares": _variant("Snares that stay until they are found", poachers="snares"),
    "counts": _variant("The number found at each visit", counts=True),
    "teams": _variant("Teams that must walk", budget=8.0, teams=2, shift=8.0, horizon=200),
    "large": _variant("A park too large to visit everywhere", n_targets=2000, budget=20.0, horizon=200),
    "records": Task("A real survey of rodents, replayed", tuple({"series": series} for series in SERIES)),
    SNARE_PATROL: Task("Lasting snares, walking teams and counts together, as in SnarePatrol-v0", ({},)),
}


def make_task(task: str = "paper", setting: int = 0, render_mode: str | None = None) -> PatrolEnv | ReplayEnv:
    """Build `lizard_gym/Suite-v1`, as Gymnasium's entry point.

    Args:
        task: The task's name.
        setting: Which of the task's settings to open, from 0.
        render_mode: As for `PatrolEnv`. A replay does not render.

    Raises:
        ValueError: If the suite has no such task or setting.
    """
    arguments = task_arguments(task, setting)
    if task == SNARE_PATROL:
        return SnarePatrolEnv(horizon=DEFAULTS["horizon"], render_mode=render_mode)
    if "series" not in arguments:
        return PatrolEnv(**arguments, render_mode=render_mode)
    if render_mode is not None:
        raise ValueError(f"the task {task} replays a survey, and does not render")
    return ReplayEnv(portal_survey(arguments["series"]), REPLAY_SHARE, _REPLAY_SITES, blind=True)


def task_arguments(task: str, setting: int) -> dict[str, Any]:
    """Return a copy of the arguments of one setting, or raise a `ValueError` if the suite lacks it."""
    settings = TASKS[check_choice("task", task, tuple(TASKS))].settings
    if check_int("setting", setting, 0) >= len(settings):
        raise ValueError(f"the task {task} has no setting {setting}; its last is {len(settings) - 1}")
    return dict(settings[setting])
