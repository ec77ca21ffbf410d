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
STEADY = "steady"


class Setting(NamedTuple):
    park: str
    targets: int
    budget: float
    horizon: int
    history: int
    park_fingerprint: str
    poachers: str = STEADY
    poachers_react: bool = False

    @property
    def place(self) -> str:
        """The park with its poachers, at any size."""
        return self.park if self.poachers == STEADY else f"{self.park}, {self.poachers}"

    @property
    def title(self) -> str:
        return f"{self.place}: {self.targets:,} targets, budget {self.budget:g}"


class Record(NamedTuple):
    expected_reward: Array  # per round
    reward: Array  # finds per round
    optimum: Array  # per round, or one number for them all
    exploit: Array  # likewise: the expected reward of exploiting history
    seconds: float  # spent inside the agent
    harm: Array  # per round; NaN in a trial of format version 1


class Series(NamedTuple):
    """One agent's trials at one setting, stacked."""

    expected_reward: Array
    reward: Array
    optimum: Array
    exploit: Array
    seconds: Array
    harm: Array

    @classmethod
    def of(cls, records: list[Record]) -> "Series":
        """`optimum` and `exploit` are [trials, rounds], or [trials, 1] where risk is steady."""
        series = cls(*map(np.array, zip(*records, strict=True)))
        return series._replace(
            optimum=series.optimum.reshape(len(records), -1), exploit=series.exploit.reshape(len(records), -1)
        )

    def regret(self) -> Array:
        """[trials, rounds], cumulative."""
        return np.cumsum(self.optimum - self.expected_reward, axis=1)

    def performance(self, rounds: Array) -> tuple[Array, Array]:
        gain = trailing_mean(self.expected_reward - self.exploit, rounds)
        return percent_of(gain, self.room(rounds))

    def room(self, rounds: Array) -> Array:
        """[trials, len(rounds)]: how far the optimum lies above exploiting history."""
        return trailing_mean(np.broadcast_to(self.optimum - self.exploit, self.reward.shape), rounds)


@dataclass
class Results:
    """What `bench` returns.

    Attributes:
        agents: Their labels.
        trials: How many were asked for.
        seed: The one that they were run with.
        command: What made these results.
        versions: Of the libraries, for each run that added trials.
        folder: Where they are stored, if anywhere.
        failures: A line for each trial that an agent could not finish.
        reused: How many trials came from the folder, and were not run again.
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
            regret, harm = series.regret()[:, rounds - 1], series.harm.cumsum(axis=1)[:, rounds - 1]
            scores = zip(rounds, *series.performance(rounds), regret.mean(0), standard_error(regret), strict=True)
            for values, *harms in zip(scores, harm.mean(0), standard_error(harm), strict=True):
                references = series.optimum.mean(), series.exploit.mean()
                rows.append([*setting[:3], agent, *values, len(regret), *references, setting.poachers, *harms])
        measures = ["performance", "performance_se", "regret", "regret_se", "trials", "optimal", "exploit"]
        return self._frame(rows, [*_WHERE, "round", *measures, "poachers", "harm", "harm_se"])

    def differences(self, reference: str | None = None) -> pd.DataFrame:
        """Each agent minus `reference` (the first agent), trial by trial, at the horizon.

        `regret_low` and `regret_high` are a 95% interval, and so are those of `harm`.

        Args:
            reference: The label of the agent to subtract.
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
                end = np.array([setting.horizon])
                performance = [float(part[0]) for part in percent_of(trailing_mean(gain, end), ours.room(end))]
                regret = self._mean_and_spread((ours.optimum - theirs.optimum - gain).sum(axis=1))
                harm = self._mean_and_spread((ours.harm - theirs.harm).sum(axis=1))
                rows.append([*setting[:3], agent, reference, *performance, *regret, setting.poachers, *harm])
        regrets, harms = ([name + ending for ending in ("", "_se", "_low", "_high")] for name in ("regret", "harm"))
        return self._frame(rows, [*_WHERE, "minus", "performance", "performance_se", *regrets, "poachers", *harms])

    def timing(self) -> pd.DataFrame:
        """Milliseconds inside the agent per round: the median trial, which leaves compilation out."""
        rows = [
            [*setting[:3], agent, 1000 * np.median(series.seconds) / setting.horizon, setting.poachers]
            for setting, agent, series in each_series(self)
        ]
        return self._frame(rows, [*_WHERE, "ms_per_round", "poachers"])

    def rounds(self) -> pd.DataFrame:
        """A row for every round of every trial. `regret` is that round's alone."""
        tables = []
        for setting, by_agent in self._records.items():
            for agent, records in by_agent.items():
                for trial, record in sorted(records.items()):
                    columns: dict[str, Any] = dict(zip(_WHERE, [*setting[:3], agent], strict=True))
                    columns |= {"trial": trial, "round": np.arange(1, setting.horizon + 1)}
                    columns |= {"reward": record.reward, "expected_reward": record.expected_reward}
                    columns |= {"regret": record.optimum - record.expected_reward}
                    tables.append(pd.DataFrame(columns | {"poachers": setting.poachers, "harm": record.harm}))
        return self._without_unknown_harm(pd.concat(tables, ignore_index=True)) if tables else pd.DataFrame()

    def _mean_and_spread(self, samples: Array) -> list[float]:
        interval = bootstrap_interval(samples, np.random.default_rng(self.seed))
        return [samples.mean(), float(standard_error(samples)), *interval]

    def _frame(self, rows: list[list[Any]], columns: list[str]) -> pd.DataFrame:
        return self._without_unknown_harm(pd.DataFrame(rows, columns=columns))

    def _without_unknown_harm(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A folder of format version 1 gives the tables that it always gave."""
        records = [
            record for by_agent in self._records.values() for own in by_agent.values() for record in own.values()
        ]
        if not records or not all(np.isnan(record.harm[0]) for record in records):
            return frame
        return frame.iloc[:, : frame.columns.get_loc("poachers")]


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
