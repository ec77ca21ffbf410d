"""No trial can see another: state is either isolated, or detected and marked."""

import importlib
import random
import sys
import threading
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import write

from lizard_gym._support.global_generators import seeded_global_generators
from lizard_gym.agents import check_agent
from lizard_gym.agents.registry import BUILT_IN
from lizard_gym.benchmarks import bench, load_results
from lizard_gym.benchmarks.replaying import make_replay_config
from lizard_gym.benchmarks.reporting import replay_report, tables
from lizard_gym.benchmarks.running.configs import make_agent_spec
from lizard_gym.benchmarks.running.executors import request
from lizard_gym.benchmarks.running.replay_runner import ReplayRunner
from lizard_gym.benchmarks.running.sweep import RunConfig, sweep
from lizard_gym.simulation.survey import Survey

pytestmark = [pytest.mark.usefixtures("without_pictures"), pytest.mark.filterwarnings("error:.*not reproducible")]

SMALL = {"targets": 6, "horizon": 8, "trials": 3, "jobs": 1}
# Each agent plays as its `key` says, so any state that reaches the key changes its plans.
SOURCE = """
import functools, itertools, random
import numpy as np
from lizard_gym import Park
from lizard_gym.agents import Agent
from lizard_gym.poachers import Poachers

class Keyed(Agent):
    def __init__(self, problem, seed=None, key=None):
        super().__init__(problem, seed)
        self.draws = np.random.default_rng(self.key(seed) if key is None else key)
    def key(self, seed): return 1
    def scores(self): return self.draws.random(self.tally.visits.shape)

def bump(box):
    box[0] += 1
    return int(box[0])
def with_box(problem, seed, box, other=None): return Keyed(problem, seed, bump(box))
class Callable:
    calls = 0
    def __call__(self, problem, seed):
        self.calls += 1
        return Keyed(problem, seed, self.calls)

class Attribute(Keyed):
    box = np.zeros(1)
    def key(self, seed): return bump(self.box)
COUNT = 0
class Global(Keyed):
    def key(self, seed):
        global COUNT
        COUNT += 1
        return COUNT
class Default(Keyed):
    def key(self, seed, box=[0]): return bump(box)
class Closure(Keyed):
    key = (lambda box: lambda self, seed: bump(box))([0])
@functools.cache
def first_seed(): return []
class Cached(Keyed):
    def key(self, seed):
        first_seed().append(seed)
        return first_seed()[0]
class SetOnce(Keyed):
    def key(self, seed):
        if not hasattr(SetOnce, "first"):
            SetOnce.first = seed
        return self.first
class Previous(Keyed):
    latest = {"seed": 0}
    def key(self, seed):
        previous, self.latest["seed"] = self.latest["seed"], seed
        return previous
COUNTER = itertools.count()
class InLibrary(Keyed):
    def key(self, seed): return next(COUNTER)

LOG, MEMO = [], {}
class Harmless(Keyed):
    def key(self, seed):
        LOG.append(seed)
        return MEMO.setdefault(seed, seed + 1)
READY, SET_UPS = False, itertools.count()
class SetUpOnce(Keyed):
    def key(self, seed):
        global READY
        assert READY or next(SET_UPS) == 0
        READY = True
        return 1
class GlobalDraws(Keyed):
    def key(self, seed): return [np.random.randint(2**30), random.getrandbits(30)]

def park(n, key): return Park(np.outer(np.random.default_rng(key).random(n), [0, 1]))
def boxed_family(n, rng, box): return park(n, bump(box))
def leaky_family(n, rng, box=[0]): return park(n, bump(box))
def global_family(n, rng): return park(n, np.random.randint(2**30))
class LeakyPoachers(Poachers):
    box = [0]
    def start(self, park, rng): self.level = bump(self.box) / 10
    def shift(self, round): return self.level
"""
LEAKY = ["Attribute", "Global", "Default", "Closure", "Cached", "SetOnce", "Previous", "InLibrary"]
SOUND = ["Keyed", "Harmless", "SetUpOnce", "GlobalDraws"]


@pytest.fixture
def mine(monkeypatch, tmp_path):
    write("my_state.py", SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    return importlib.import_module("my_state")


def rewards(results, agent):
    return results.rounds().query("agent == @agent").expected_reward.tolist()


def replayed(agents, trials):
    found = np.random.default_rng(0).random((12, 20)) < 0.4
    survey = Survey(np.ones(found.shape), found, None, None, [str(site) for site in range(20)])
    specs = [make_agent_spec(agent, label) for label, agent in agents.items()]
    return sweep([make_replay_config(ReplayRunner(survey, 0.3), "survey")], specs, RunConfig(trials, jobs=1), None)


def test_each_episode_has_its_own_parameters(mine):
    box = [0]
    agents = {
        "right": mine.Keyed,
        "text": "my_state:with_box(box=[0])",
        "list": partial(mine.with_box, box=box),
        "array": partial(mine.with_box, box=np.zeros(1)),
        "dict": partial(mine.with_box, box={0: 0}),
        "beside a lock": partial(mine.with_box, box=[0], other=threading.Lock()),
        "instance": mine.Callable(),
    }
    results = bench(agents=agents, **SMALL)
    assert [rewards(results, agent) for agent in agents] == [rewards(results, "right")] * len(agents)
    summary = replayed(agents, trials=2).summary()
    assert summary.share.nunique() == 1
    assert summary.shown_all.tolist() == summary.share.tolist()
    assert box == [0]


@pytest.mark.parametrize("jobs", [1, 2])
def test_every_kind_of_shared_state_is_detected_and_harmless_state_is_not(mine, jobs):
    agents = {name: getattr(mine, name) for name in LEAKY + SOUND}
    with pytest.warns(UserWarning, match="not reproducible") as caught:
        results = bench(agents=agents, **SMALL | {"jobs": jobs})
    assert (results.not_reproducible, results.failures) == (LEAKY, [])
    assert [str(warning.message).split()[0] for warning in caught] == LEAKY


def test_the_trial_with_the_most_before_it_is_repeated_and_not_the_last(mine):
    def start_a_new_process_for_the_last_trial(done, total):
        if done == total - 1:
            request._trials_run.clear()
            del mine.SetOnce.first

    with pytest.warns(UserWarning, match="SetOnce is not reproducible"):
        bench(agents=[mine.SetOnce], progress=start_a_new_process_for_the_last_trial, **SMALL)


def test_the_check_costs_one_trial_for_a_users_agent_and_none_for_ours(mine):
    request._trials_run.clear()
    ours = [name for name in BUILT_IN if name not in ("sb3", "bayes")]
    for _ in range(2):
        bench(agents=[mine.Keyed, *ours], budget=[1, 2], out="o", **SMALL)
    assert request._trials_run == dict.fromkeys(ours, 6) | {"Keyed": 7}


def test_the_repeat_leaves_no_trace_in_a_sound_agents_records(mine):
    bench(agents=[mine.Harmless], **SMALL)
    assert len(mine.LOG) == 3


def test_the_mark_is_in_every_table_and_stays_until_the_trials_are_run_again(mine):
    run = partial(bench, agents=["cucb", mine.SetOnce], out="o", **SMALL)
    for trials, reused in (3, 0), (3, 6), (1, 2):
        with pytest.warns(UserWarning, match="SetOnce is not reproducible"):
            assert run(trials=trials).reused == reused
    results = load_results("o")
    assert results.not_reproducible == ["SetOnce"]
    assert results.summary().not_reproducible.tolist() == [False, True]
    printed = tables.summary_tables(results) + tables.difference_tables(results, results.differences())
    for text in results.to_markdown(), results.to_latex(), *map(str, printed):
        assert text.count("(not reproducible)") == text.count("SetOnce (not reproducible)") == 1
    assert tables.notes(results)[-1].startswith("SetOnce gave another result")
    assert run(trials=1, fresh=True).not_reproducible == load_results("o").not_reproducible == []


def test_an_interrupted_run_is_checked_when_it_is_resumed(mine):
    def interrupt(done, total):
        if done == total - 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        bench(agents=[mine.SetOnce], out="o", progress=interrupt, **SMALL)
    del mine.SetOnce.first
    with pytest.warns(UserWarning, match="SetOnce is not reproducible"):
        assert bench(agents=[mine.SetOnce], out="o", **SMALL).reused == 2
    assert not list(Path("o").rglob("unchecked"))


def test_a_replays_second_episode_does_not_see_the_first_and_a_leak_is_marked(mine):
    (row,) = replayed({"A": mine.Attribute}, trials=1).summary().itertuples()
    assert row.shown_all == row.share
    with pytest.warns(UserWarning, match="A is not reproducible"):
        results = replayed({"A": mine.Attribute, "B": mine.SetUpOnce}, trials=2)
    assert results.summary().not_reproducible.tolist() == [True, False]
    assert results.summary().shown_all.notna().all()
    assert "A (not reproducible)" in results.to_markdown()
    assert replay_report.replay_notes(results)[-1].startswith("A gave another result")


def test_a_familys_parameters_are_its_trials_own(mine):
    results = bench(partial(mine.boxed_family, box=[0]), agents=["random"], **SMALL)
    assert results.summary().optimal[0] == pytest.approx(bench(mine.park(6, 1), **SMALL).summary().optimal[0])


@pytest.mark.parametrize("kind, name", [("park", "leaky_family"), ("poachers", "LeakyPoachers")])
def test_a_leak_in_a_family_or_poachers_is_detected(mine, kind, name):
    with pytest.warns(UserWarning, match=f"random is not reproducible.*Look in the park or poachers of .*{name}"):
        bench(agents=["random"], **{kind: getattr(mine, name)}, **SMALL)


def test_global_generators_are_seeded_for_each_trial_and_restored(mine):
    run = partial(bench, mine.global_family, poachers="reactive", **SMALL)
    summaries = []
    for seed in 1, 2:
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        results = run(agents=[mine.GlobalDraws, "random"], out="o" if seed == 1 else None)
        assert random.random() == random.Random(seed).random()
        assert np.random.rand() == np.random.RandomState(seed).rand()  # noqa: NPY002
        summaries.append(results.summary())
    pd.testing.assert_frame_equal(*summaries)
    assert summaries[0].prevented[1] == 0  # The reference policy met the same parks as the agent `random`.
    assert summaries[0].harm_se[1] > 0
    assert run(agents=["random"], out="o").reused == 3


def test_torch_is_seeded_whenever_it_is_imported(monkeypatch, tmp_path):
    stand_in = "import random\n_rng = random.Random()\nrand, manual_seed = _rng.random, _rng.seed\n"
    write("torch.py", stand_in + "get_rng_state, set_rng_state = _rng.getstate, _rng.setstate\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "torch", None)
    del sys.modules["torch"]
    finders = list(sys.meta_path)

    def draw(seed):
        with seeded_global_generators(np.random.SeedSequence(seed)):
            return importlib.import_module("torch").rand()

    with seeded_global_generators(np.random.SeedSequence(1)):
        assert "torch" not in sys.modules
        on_import = draw(0)
        after_inner_block = sys.modules["torch"].rand()
    state = sys.modules["torch"].get_rng_state()
    assert on_import == draw(0) != draw(1) == after_inner_block
    assert (sys.modules["torch"].get_rng_state(), sys.meta_path) == (state, finders)


@pytest.mark.parametrize("name", LEAKY)
def test_check_agent_finds_shared_state_each_time(mine, name):
    for _ in range(2):
        with pytest.raises(
            AssertionError, match="share no state" if name == "InLibrary" else "carries state"
        ) as caught:
            check_agent(getattr(mine, name))
        assert len(str(caught.value).splitlines()) == 2


def test_check_agent_finds_a_changed_parameter_and_passes_harmless_state(mine):
    for box in [0], {0: 0}, np.zeros(1):
        for factory, params in (mine.with_box, {"box": box}), (partial(mine.with_box, box=box), {}):
            with pytest.raises(AssertionError, match="changes its parameters: it wrote to box"):
                check_agent(factory, **params)
        assert box[0] == 0
    with pytest.raises(AssertionError, match="carries state"):
        check_agent(mine.Callable())
    check_agent(mine.Harmless)
    check_agent(mine.SetUpOnce)
