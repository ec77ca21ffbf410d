"""Scores from 0 to 100, and their stratified bootstrap intervals.

    a setting's score = 100 × mean(random's harm − the agent's) / mean(random's harm − the ceiling's), over its trials
    a task's score    = the mean over its settings
    the overall score = the mean over the tasks

The bootstrap resamples the trials of each setting on their own (Agarwal et al., 2021). All agents get the same
resamples, so a difference between two of them is paired.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym.benchmarks.statistics import standard_error
from lizard_gym.benchmarks.suite.stored import References
from lizard_gym.benchmarks.suite.trials import HarmBySetting, TaskSetting

_RESAMPLES = 10_000


class Estimate(NamedTuple):
    """A score or a difference of scores, with its bootstrap distribution. It is NaN if a trial failed."""

    value: float
    resampled: Array  # (resamples,) float

    def interval(self) -> tuple[float, float]:
        """Return the ends of the 95% percentile interval."""
        low, high = np.quantile(self.resampled, [0.025, 0.975])
        return float(low), float(high)

    def minus(self, other: "Estimate") -> "Estimate":
        """Return the paired difference from another agent's estimate."""
        return Estimate(self.value - other.value, self.resampled - other.resampled)


def trial_scores(harm: Array, references: References) -> Array:
    """Return a score for each trial of one setting, whose mean is the setting's score. Shapes are (trials,)."""
    return 100 * (references.random - harm) / (references.random - references.ceiling).mean()


def score(
    runs: Sequence[HarmBySetting], references: dict[TaskSetting, References], tasks: Sequence[str], seed: int = 0
) -> Estimate:
    """Score one row of the leaderboard.

    Args:
        runs: The harms of one agent, or of several models that were trained alike from different seeds.
        references: The references of every setting that was played.
        tasks: The tasks to average over.
        seed: The seed of the spread between runs, which must differ between two rows that are compared.

    Returns:
        The mean over the runs. With several, its distribution includes the spread between them.
    """
    estimates = [_score_of_run(harm, references, tasks) for harm in runs]
    estimate = _mean(estimates)
    if len(runs) == 1:
        return estimate
    # A bootstrap over a handful of runs would be far too narrow, so their share of the error is Student's t.
    error = standard_error(np.array([run.value for run in estimates]))
    noise = np.random.default_rng(seed).standard_t(len(runs) - 1, _RESAMPLES)
    return Estimate(estimate.value, estimate.resampled + error * noise)


def _score_of_run(harm: HarmBySetting, references: dict[TaskSetting, References], tasks: Sequence[str]) -> Estimate:
    task_scores = []
    for task in tasks:
        settings = [setting for setting in references if setting.task == task]
        task_scores.append(_mean([_score_of_setting(s, harm[s], references[s]) for s in settings]))
    return _mean(task_scores)


def _score_of_setting(setting: TaskSetting, harm: Array, references: References) -> Estimate:
    prevented = references.random - harm
    prevented_by_ceiling = references.random - references.ceiling
    # Resamples of n − 1 trials give the variance of a mean without bias, and those of n would give too little.
    rng = np.random.default_rng(setting.own_seed(0))
    trials = rng.integers(len(harm), size=(_RESAMPLES, len(harm) - 1))
    resampled = 100 * prevented[trials].sum(axis=1) / prevented_by_ceiling[trials].sum(axis=1)
    return Estimate(float(trial_scores(harm, references).mean()), resampled)


def _mean(estimates: Sequence[Estimate]) -> Estimate:
    value = np.mean([estimate.value for estimate in estimates])
    return Estimate(float(value), np.mean([estimate.resampled for estimate in estimates], axis=0))
