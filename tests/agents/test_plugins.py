import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT, python, write

from lizard_gym.agents import Agent, check_agent

SHARED_GENERATOR = np.random.default_rng(0)


class Sound(Agent):
    def scores(self):
        return self.tally.means(untried=1) * (self.levels > 0)


class OverBudget(Agent):
    def act(self):
        return np.ones(self.problem.n_targets)


class WrongShape(Agent):
    def act(self):
        return np.zeros((self.problem.n_targets, 1))


class Unrepeatable(Agent):
    def scores(self):
        return SHARED_GENERATOR.random(self.tally.visits.shape)


class ChangesDetections(Sound):
    def update(self, effort, detections):
        detections[:] = 0


class ChangesProblem(Sound):
    def update(self, effort, detections):
        self.problem.levels[0] = 1


class Unpicklable(Sound):
    def __init__(self, problem, seed=None):
        super().__init__(problem, seed)
        self.bonus = lambda n: 1 / n


class NeedsHistory(Sound):
    def __init__(self, problem, seed=None):
        super().__init__(problem, seed)
        self.finds = problem.history.detected.sum()


class NeedsFeatures(Sound):
    def scores(self):
        return super().scores() + self.problem.features[:, :1]


@pytest.mark.parametrize(
    ("cls", "words"),
    [
        (OverBudget, "over budget"),
        (WrongShape, "wrong shape"),
        (Unrepeatable, "not repeatable"),
        (ChangesDetections, "changes its inputs"),
        (ChangesProblem, "changes its inputs"),
        (Unpicklable, "cannot be pickled"),
        (NeedsHistory, "without history, it fails"),
        (NeedsFeatures, "without features, it fails"),
    ],
)
def test_check_agent_names_the_one_fault(cls, words):
    with pytest.raises(AssertionError, match=words) as caught:
        check_agent(cls)
    assert len(str(caught.value).splitlines()) == 2


def test_a_sound_agent_passes_wherever_it_is_defined():
    class Local(Sound):
        pass

    assert check_agent(Sound) is None
    assert check_agent(Local) is None


def test_check_agent_gives_detections_as_int64_like_a_benchmark():
    dtypes = set()

    class Recording(Sound):
        def update(self, effort, detections):
            dtypes.add(detections.dtype.name)

    check_agent(Recording)
    assert dtypes == {"int64"}


def test_the_example_plugin_installs_and_runs_in_worker_processes():
    shutil.copytree(ROOT / "examples/plugin", "plugin")
    python("-m", "pip", "install", "--no-deps", "--no-index", "--no-build-isolation", "--target", "site", "./plugin")
    env = os.environ | {"PYTHONPATH": str(Path("site").resolve())}
    script = "from lizard_gym.agents import *; check_agent('pooled'); print(list_agents()[-1][:3])"
    assert python("-c", script, env=env) == "('pooled', 'lizard-gym-pooled 0.1.0', 'optimism=1.0')\n"
    flags = "bench --park sparse --agent pooled(optimism=2) --agent random --trials 4 --horizon 200 --jobs 2 --out o"
    python("-m", "lizard_gym", *flags.split(), env=env)
    pooled, random = pd.read_csv("o/summary.csv").regret
    assert pooled < random


def test_broken_and_clashing_plugins_do_not_affect_other_agents(cli, monkeypatch, tmp_path):
    write("my_good.py", "from lizard_gym.agents.cucb import Cucb as Good\n")
    write("my_bad.py", "raise RuntimeError('needs a GPU')\n")
    entry_points = {"one": "good = my_good:Good\nbad = my_bad:Bad\nlizard = my_bad:Bad\n", "two": ""}
    for name, lines in entry_points.items():
        Path(f"{name}-1.0.dist-info").mkdir()
        write(f"{name}-1.0.dist-info/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
        write(f"{name}-1.0.dist-info/entry_points.txt", f"[lizard_gym.agents]\n{lines}twice = my_good:Good\n")
    monkeypatch.syspath_prepend(tmp_path)
    status, listing, _ = cli("agents")
    assert status == 0
    assert all(words in listing for words in ("good  (from one 1.0)", "needs a GPU", "is built in", "lipschitz=1.0"))
    assert cli("bench", "--agent", "good", "--agent", "lizard", "--trials", 1, "--horizon", 5, "--jobs", 1)[0] == 0
    for name, cause in ("bad", "needs a GPU"), ("twice", "name clash"):
        status, _, errors = cli("bench", "--agent", name)
        assert status == 1
        assert cause in errors
