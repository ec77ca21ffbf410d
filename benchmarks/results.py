"""A sweep's results, and the tables made from them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lizard_gym._support.checks import Array
from lizard_gym.benchmarks.statistics import bootstrap_interval, percent_of, standard_error, trailing_mean

_WHERE = ["park", "targets", "budget", "agent"]


class Setting(NamedTuple):
    park: str
    targets: int
    budget: float
    horizon: int
    history: int
    park_fingerprint: str

    @property
    def title(self) -> str:
        return f"{self.park}: {self.targets:,} targets, budget {self.budget:g}"


class Record(NamedTuple):
    expected_reward: Array  # per round
    reward: Array  # detections per round
    optimum: float
    exploit: float  # the expected reward per round of exploiting history
    seconds: float  # spent inside the agent


class Series(NamedTuple):
    """One agent's trials at one setting, stacked."""

    expected_reward: Array
    reward: Array
    optimum: Array
    exploit: Array
    seconds: Array

    @classmethod
    def of(cls, records: list[Record]) -> "Series":
        return cls(*map(np.array, zip(*records, strict=True)))

    def regret(self) -> Array:
        """[trials, rounds], cumulative."""
        return np.cumsum(self.optimum[:, None] - self.expected_reward, axis=1)

    def performance(self, rounds: Array) -> tuple[Array, Array]:
        gain = trailing_mean(self.expected_reward - self.exploit[:, None], rounds)
        return percent_of(gain, self.optimum - self.exploit)


@dataclass
class Results:
    """What `bench` returns. `failures` has a line for each trial that an agent could not finish.

    `reused` is how many trials came from the result folder, and were not run again.
    """

    agents: list[str]
    trials: int
    seed: int
    command: str
    versions: list[dict[str, str]]
    folder: Path | None = None
    failures: list[str] = field(default_factory=list)
    _records: dict[Setting, dict[str, dict[int, Record]]] = field(default_factory=dict, repr=False)
    reused: int = field(default=0, kw_only=True)

    def summary(self) -> pd.DataFrame:
        """A row per setting, agent and checkpoint. Performance is NaN where optimal equals exploit."""
        rows = []
        for setting, agent, series in each_series(self):
            rounds = checkpoints(setting.horizon)
            regret = series.regret()[:, rounds - 1]
            for values in zip(rounds, *series.performance(rounds), regret.mean(0), standard_error(regret), strict=True):
                references = series.optimum.mean(), series.exploit.mean()
                rows.append([*setting[:3], agent, *values, len(regret), *references])
        measures = ["performance", "performance_se", "regret", "regret_se", "trials", "optimal", "exploit"]
        return pd.DataFrame(rows, columns=[*_WHERE, "round", *measures])

    def differences(self, reference: str | None = None) -> pd.DataFrame:
        """Each agent minus `reference` (the first agent), trial by trial, at the horizon.

        `regret_low` and `regret_high` are a 95% bootstrap interval.
        """
        reference = self.agents[0] if reference is None else reference
        if reference not in self.agents:
            raise ValueError(f"{reference!r} is not one of the agents {self.agents}")
        rows = []
        for setting, by_agent in self._records.items():
            for agent, records in by_agent.items():
                shared = sorted(records.keys() & by_agent[reference].keys())
                if agent == reference or not shared:
                    continue
                ours, theirs = (Series.of([by_agent[a][trial] for trial in shared]) for a in (agent, reference))
                gain = ours.expected_reward - theirs.expected_reward
                late_gain = trailing_mean(gain, np.array([setting.horizon]))[:, 0]
                performance = map(float, percent_of(late_gain, ours.optimum - ours.exploit))
                regret = -gain.sum(axis=1)
                interval = bootstrap_interval(regret, np.random.default_rng(self.seed))
                spread = float(standard_error(regret))
                rows.append([*setting[:3], agent, reference, *performance, regret.mean(), spread, *interval])
        measures = ["performance", "performance_se", "regret", "regret_se", "regret_low", "regret_high"]
        return pd.DataFrame(rows, columns=[*_WHERE, "minus", *measures])

    def timing(self) -> pd.DataFrame:
        """Milliseconds inside the agent per round: the median trial, which leaves compilation out."""
        rows = [
            [*setting[:3], agent, 1000 * np.median(series.seconds) / setting.horizon]
            for setting, agent, series in each_series(self)
        ]
        return pd.DataFrame(rows, columns=[*_WHERE, "ms_per_round"])

    def rounds(self) -> pd.DataFrame:
        """A row for every round of every trial. `regret` is that round's alone."""
        tables = []
        for setting, by_agent in self._records.items():
            for agent, records in by_agent.items():
                for trial, record in sorted(records.items()):
                    columns: dict[str, Any] = dict(zip(_WHERE, [*setting[:3], agent], strict=True))
                    columns |= {"trial": trial, "round": np.arange(1, setting.horizon + 1)}
                    columns |= {"reward": record.reward, "expected_reward": record.expected_reward}
                    tables.append(pd.DataFrame(columns | {"regret": record.optimum - record.expected_reward}))
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def checkpoints(horizon: int) -> Array:
    return np.array([200, horizon] if horizon > 200 else [horizon])


def settings_of(results: Results) -> list[Setting]:
    return list(results._records)


def records_of(results: Results) -> dict[Setting, dict[str, dict[int, Record]]]:
    """By setting, agent and trial. A sweep fills this in."""
    return results._records


def series_at(results: Results, setting: Setting) -> dict[str, Series]:
    return {
        agent: Series.of([records[trial] for trial in sorted(records)])
        for agent, records in results._records[setting].items()
        if records
    }


def each_series(results: Results) -> Iterator[tuple[Setting, str, Series]]:
    for setting in settings_of(results):
        for agent, series in series_at(results, setting).items():
            yield setting, agent, series
