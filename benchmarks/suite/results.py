"""The results of the suite, as tables."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lizard_gym.benchmarks.suite.scoring import Estimate, score, trial_scores
from lizard_gym.benchmarks.suite.stored import References
from lizard_gym.benchmarks.suite.trials import HarmBySetting, TaskSetting, settings_of
from lizard_gym.env.suite import TASKS, VERSION

OVERALL = "overall"


class Entry(NamedTuple):
    """One row of the leaderboard."""

    label: str
    runs: list[HarmBySetting]  # There are several if the row stands for several trained models.
    is_stored: bool
    is_reproducible: bool = True


class SuiteResults:
    """What `enter_suite` returns. Scores run from 0 for random patrols to 100 for the informed planner.

    Attributes:
        version: The version of the suite.
        tasks: The tasks that were played.
        tuning: Whether the seeds were those for tuning.
        failures: A line for each agent that failed.
        reused: The number of trials that were read from the folder instead of being run.
    """

    def __init__(
        self, _tasks: list[str], _tuning: bool, _entries: list[Entry], _references: dict[TaskSetting, References]
    ) -> None:
        self.version = VERSION
        self.tasks = _tasks
        self.tuning = _tuning
        self.failures: list[str] = []
        self.reused = 0
        self._entries = _entries
        self._references = _references
        self._estimates: dict[tuple[str, str], Estimate] = {}

    def scores(self) -> pd.DataFrame:
        """Rank the agents and the stored baselines.

        Returns:
            A row for each, from best to worst, with these columns.

            - `agent`: The label.
            - `score`, `score_low`, `score_high`: The mean over the tasks, and its 95% stratified bootstrap interval.
              They are NaN unless the agent finished every trial of every task in the suite.
            - A column for each task that was played, with its score. That is NaN if a trial failed.
            - `stored`: Whether the row is a stored baseline.
            - `runs`: The number of agents that the row averages.
            - `reproducible`: False if a trial gave another result when it was played again.
            - `suite`, `seeds`: The version of the suite, and "test" or "tuning".
        """
        rows = []
        for entry in self._entries:
            by_task = {task: self._estimate(entry, task).value for task in self.tasks}
            about = {"stored": entry.is_stored, "runs": len(entry.runs), "reproducible": entry.is_reproducible}
            rows.append({"agent": entry.label} | _columns("score", self._estimate(entry, OVERALL)) | by_task | about)
        table = pd.DataFrame(rows).assign(suite=self.version, seeds="tuning" if self.tuning else "test")
        # Rows without an overall score come last, in the order of the tasks that they did play.
        ranking = np.lexsort((-table[self.tasks].mean(axis=1), -table.score.fillna(-np.inf)))
        return table.iloc[ranking].reset_index(drop=True)

    def task_scores(self) -> pd.DataFrame:
        """Give each task's score with its interval.

        Returns:
            A row for each agent and task, with `agent`, `task`, `score`, `score_low` and `score_high`.
        """
        rows = [
            {"agent": entry.label, "task": task} | _columns("score", self._estimate(entry, task))
            for entry in self._entries
            for task in self.tasks
        ]
        return pd.DataFrame(rows)

    def differences(self) -> pd.DataFrame:
        """Compare each agent that was entered with every other row, paired by trial.

        Returns:
            A row for each pair and task, with `agent`, `minus`, `task`, and the `difference` in score with its 95%
            interval, `difference_low` and `difference_high`. The task "overall" is the overall score.
        """
        rows = []
        for entry in self._entries:
            others = [] if entry.is_stored else [other for other in self._entries if other is not entry]
            for other in others:
                for task in OVERALL, *self.tasks:
                    difference = self._estimate(entry, task).minus(self._estimate(other, task))
                    labels = {"agent": entry.label, "minus": other.label, "task": task}
                    rows.append(labels | _columns("difference", difference))
        return pd.DataFrame(rows, columns=["agent", "minus", "task", "difference", "difference_low", "difference_high"])

    def trials(self) -> pd.DataFrame:
        """List every trial, for an analysis of your own.

        Returns:
            A row for each `agent`, `run`, `task`, `setting` and `trial`, which count from 0. `harm` is the finds that
            the agent left behind, and the mean of `score` over a setting's trials is that setting's score.
        """
        tables = []
        for entry in self._entries:
            for run, harms in enumerate(entry.runs):
                for setting in settings_of(self.tasks):
                    harm = harms[setting]
                    labels = {"agent": entry.label, "run": run, "task": setting.task, "setting": setting.number}
                    scores = trial_scores(harm, self._references[setting])
                    tables.append(pd.DataFrame(labels | {"trial": range(len(harm)), "harm": harm, "score": scores}))
        return pd.concat(tables, ignore_index=True)

    def _estimate(self, entry: Entry, task: str) -> Estimate:
        if task == OVERALL and self.tasks != list(TASKS):
            return Estimate(np.nan, np.full(1, np.nan))
        if (entry.label, task) not in self._estimates:
            tasks = self.tasks if task == OVERALL else [task]
            position = [other.label for other in self._entries].index(entry.label)
            self._estimates[entry.label, task] = score(entry.runs, self._references, tasks, seed=position)
        return self._estimates[entry.label, task]


def _columns(name: str, estimate: Estimate) -> dict[str, Any]:
    low, high = estimate.interval()
    return {name: estimate.value, f"{name}_low": low, f"{name}_high": high}
