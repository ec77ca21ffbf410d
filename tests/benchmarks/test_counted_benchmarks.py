from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT

from lizard_gym import Park
from lizard_gym.agents import Agent, check_agent
from lizard_gym.benchmarks import bench, harness, load_results

SMALL = {"targets": 4, "horizon": 6, "trials": 2, "jobs": 1}


class Plain:
    """An agent that does not derive from `Agent`, and fails if it is shown a count."""

    def __init__(self, problem, seed=None):
        self.plan = np.eye(problem.n_targets)[0] * min(problem.budget, 1)

    def act(self):
        return self.plan

    def update(self, effort, detections):
        assert detections.dtype == np.int64
        assert detections.max() <= 1


class PlainAsking(Plain):
    uses_counts = True


def test_every_measure_is_in_expected_counts():
    park = Park([[0, 0.5], [0, 0.9]])
    results = bench(park, horizon=10, history=200, trials=1, agents=[Plain, "exploit"], jobs=1, counts=True)
    plain, exploit = results.summary().itertuples()
    assert plain.optimal == pytest.approx(-3 * np.log(0.1))
    assert plain.regret == pytest.approx(10 * 3 * np.log(5))
    assert plain.harm == pytest.approx(10 * -3 * np.log(0.1))
    assert exploit.exploit == pytest.approx(exploit.optimal - exploit.regret / 10)
    assert results.rounds().reward.max() > 2


def test_the_papers_agents_and_plain_classes_see_yes_or_no_unless_they_ask():
    agents = [*harness.PAPER_AGENTS, Plain]
    plain = bench(**SMALL, agents=agents, poachers="snares")
    counted = bench(**SMALL, agents=agents, poachers="snares", counts=True)
    assert not counted.failures
    assert ((counted.rounds().reward > 0) == (plain.rounds().reward > 0)).all()
    assert counted.rounds().regret.min() > -1e-9
    assert (counted.summary().harm_informed > 3 * plain.summary().harm_informed).all()
    assert len(bench(**SMALL, agents=[PlainAsking], counts=True).failures) == 2


def test_check_agent_plays_counts():
    class Narrow(Agent):
        uses_counts = True

        def scores(self):
            return self.tally.means()

        def update(self, effort, detections):
            super().update(effort, detections.astype(np.int8) if detections.max() < 256 else -detections)

    check_agent(Plain)
    with pytest.raises(AssertionError, match="with counts, it fails in update"):
        check_agent(PlainAsking)
    with pytest.raises(AssertionError, match=r"with counts, it fails in update\(\) on an effort it did not choose"):
        check_agent(Narrow)


def test_counts_have_their_own_folder_and_say_so(cli, monkeypatch):
    monkeypatch.setattr(harness, "write_report", lambda *_: None)
    command = "bench", "--targets", 4, "--horizon", 6, "--trials", 2, "--agent", "cucb", "--jobs", 1
    assert "counts" not in cli(*command)[1]
    (plain,) = Path("results").iterdir()
    assert plain.name == "paper-ffd89b"  # This is the name that release 0.4 gives it.
    status, printed, _ = cli(*command, "--counts")
    assert status == 0
    assert "4 targets, budget 1, counts, 2 trials" in printed
    assert "Reused 0 of 2" in printed
    (counted,) = set(Path("results").iterdir()) - {plain}
    assert "regret (counts)" in load_results(counted).to_markdown()
    assert load_results(counted).summary()["counts"].all()
    assert not load_results(plain).summary()["counts"].any()
    assert "results without counts" in cli(*command, "--counts", "--out", plain)[2]
    assert "results with counts" in cli(*command, "--out", counted)[2]


def test_a_stored_folder_with_counts_opens():
    stored = ROOT / "tests/stored/results-v4"
    pd.testing.assert_frame_equal(load_results(stored).summary(), pd.read_csv(stored / "summary.csv"))
