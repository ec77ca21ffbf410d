"""Who is shown the numbers found, and what guards against a mistyped one."""

import copy
import pickle

import numpy as np
import pytest

from lizard_gym import History, Problem
from lizard_gym.agents import Agent, make_agent
from lizard_gym.agents.base import observation_for
from lizard_gym.agents.winsorising import winsorise_counts

WITH_COUNTS = Problem(3, 1, [0, 0.5, 1], 20, counts=True)


class Recorder(Agent):
    def update(self, effort, detections):
        self.seen = np.array(detections)
        super().update(effort, detections)


class CountingRecorder(Recorder):
    uses_counts = True


@pytest.mark.parametrize("clone", [lambda agent: agent, copy.deepcopy])
def test_an_overridden_update_sees_counts_only_if_it_asks(clone):
    for cls, seen in (Recorder, [1, 0, 1]), (CountingRecorder, [200, 0, 1]):
        agent = clone(cls(WITH_COUNTS))
        agent.update(effort=[0.5, 0, 0.5], detections=[200, 0, 1])
        assert agent.seen.tolist() == seen
        assert agent.tally.finds[:, 1].tolist() == [1, 0, 1]


@pytest.mark.parametrize("clone", [copy.copy, copy.deepcopy, lambda agent: pickle.loads(pickle.dumps(agent))])
def test_a_copy_updates_itself_and_not_the_original(clone):
    original = Recorder(WITH_COUNTS)
    twin = clone(original)
    twin.update([0.5, 0, 0.5], [200, 0, 1])
    assert (original.round, twin.round) == (0, 1)
    assert twin.seen.tolist() == [1, 0, 1]


def test_a_mixin_sees_no_counts_and_keeps_its_place_among_the_bases():
    seen = []

    class Mixin:
        def update(self, effort, detections):
            seen.append(("mixin", list(detections)))
            super().update(effort, detections)

    class Refinement(Mixin):
        def update(self, effort, detections):
            seen.append(("refinement", list(detections)))
            super().update(effort, detections)

    class Mixed(Mixin, Agent):
        pass

    class Refined(Mixed, Refinement):
        pass

    Refined(WITH_COUNTS).update([0.5, 0, 0.5], [200, 0, 1])
    assert seen == [("refinement", [1, 0, 1]), ("mixin", [1, 0, 1])]


def test_an_update_keeps_its_own_parameters_and_result():
    class Unusual(Agent):
        def __init__(self):
            pass

        def update(self, action, found, agent=None):
            return action, found, agent

    assert Unusual().update(found=2, action=1, agent=3) == (1, 2, 3)


def test_an_object_that_is_no_agent_sees_counts_only_if_it_asks():
    found = np.array([200, 0, 1])
    assert observation_for(object(), WITH_COUNTS, found).tolist() == [1, 0, 1]
    assert observation_for(CountingRecorder, WITH_COUNTS, found).tolist() == [200, 0, 1]


@pytest.mark.parametrize("name", ["lizard", "cucb", "zooming", "minion", "thompson", "lizard-adaptive"])
def test_the_papers_agents_play_counts_as_they_play_detections(name):
    counting = pickle.loads(pickle.dumps(make_agent(name, WITH_COUNTS, seed=1)))
    plain = make_agent(name, Problem(3, 1, [0, 0.5, 1], 20), seed=1)
    rng = np.random.default_rng(0)
    for _ in range(20):
        effort = plain.act()
        assert counting.act().tolist() == effort.tolist()
        counts = rng.poisson(effort * [1, 2, 9])
        plain.update(effort, counts > 0)
        counting.update(effort, counts)


@pytest.mark.parametrize("name", ["lizard", "bayes"])
@pytest.mark.parametrize("count", [-1, 1.5, np.nan, np.inf])
def test_what_is_no_count_is_refused(name, count):
    with pytest.raises(ValueError, match="whole numbers of at least 0, but entry 1"):
        make_agent(name, WITH_COUNTS).update([0, 1, 0], [0, count, 0])


@pytest.mark.parametrize("counts", [[3], [3, 2], [0, 0], [0.5, 0]])
def test_a_historys_counts_agree_with_its_detections(counts):
    assert History([0, 1], [1, 1], [1, 0], counts=[3, 0]).counts.tolist() == [3, 0]
    with pytest.raises(ValueError, match="history's counts"):
        History([0, 1], [1, 1], [1, 0], counts=counts)


def test_winsorising_follows_its_rule_written_plainly():
    rng = np.random.default_rng(0)
    for n_visits in rng.integers(1, 25, 200):
        target = rng.integers(5, size=n_visits)
        counts = rng.choice([0, 1, 2, 5, 30, 999], n_visits)
        finds = sorted(counts[counts > 0])
        median = finds[(len(finds) - 1) // 2] if finds else 0
        expected = []
        for visit, count in enumerate(counts):
            others = [counts[v] for v in range(n_visits) if v != visit and target[v] == target[visit]]
            expected.append(min(count, 4 * max([median, *others])))
        assert winsorise_counts(target, counts).tolist() == expected
