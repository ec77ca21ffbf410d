"""The benchmark suite: its tasks, its stored results, its scores, and entering it."""

import hashlib
import json
import math
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from support import ROOT, write

from lizard_gym.agents import make_agent
from lizard_gym.agents.registry import BUILT_IN
from lizard_gym.benchmarks import enter_suite, suite_seeds
from lizard_gym.benchmarks.running.sweep import RunConfig
from lizard_gym.benchmarks.running.trial import trial_seeds
from lizard_gym.benchmarks.studies.real_records import read_surveys
from lizard_gym.benchmarks.suite import entering, remake, report, stored
from lizard_gym.benchmarks.suite.scoring import score
from lizard_gym.benchmarks.suite.stored import References
from lizard_gym.benchmarks.suite.trials import TEST_SEED, TRIALS, TUNING_SEED, TaskSetting, settings_of, task_config
from lizard_gym.benchmarks.table_formats import markdown
from lizard_gym.env.suite import TASKS
from lizard_gym.simulation.portal import SERIES, portal_survey

SETTINGS = settings_of(list(TASKS))
BASELINES = list(stored.read_entries("baselines"))
PORTAL = ROOT.parent / "shared/data/portal"
REMAKE = "the stored results are stale: run python -m lizard_gym.benchmarks.suite.remake"
AGENTS = """
from lizard_gym.agents.exploit import Exploit

class OnlySimulated(Exploit):
    def __init__(self, problem, seed=None):
        assert problem.history, "it needs a history"
        super().__init__(problem, seed)

class Remembers(Exploit):
    trials = []
    def __init__(self, problem, seed=None):
        super().__init__(problem, seed)
        self.trials.append(1)
    def act(self):
        return super().act() / len(self.trials)
"""


def test_the_baselines_are_every_built_in_agent_and_the_tuned_ones():
    assert set(BASELINES) >= BUILT_IN.keys() - {"sb3"} | {"lizard(tuned)", "cucb(tuned)"}


@pytest.mark.parametrize("number", range(len(SETTINGS)))
def test_a_sample_of_the_stored_baselines_is_current(number):
    """This covers every setting and every baseline. Rounding may tip a plan on another processor, but not in all."""
    setting = SETTINGS[number]
    config = task_config(setting)
    label = BASELINES[number % len(BASELINES)]
    spec = remake.baseline_specs([setting])[label].for_park(config.setting.park_and_poachers)
    expected = stored.stored_baselines()[label][setting]
    harms = (config.runner.run(spec, TEST_SEED, trial, "auto").harm.sum() for trial in range(4))
    assert any(harm == pytest.approx(value, abs=1e-3) for harm, value in zip(harms, expected, strict=False)), REMAKE


@pytest.mark.parametrize("task", TASKS)
def test_the_stored_references_are_those_of_the_task(task):
    setting = settings_of([task])[-1]
    seed = TEST_SEED if len(task) % 2 else TUNING_SEED
    references = stored.stored_references(seed)[setting]
    expected = references.random[7], references.ceiling[7]
    assert task_config(setting).runner.reference_harm(seed, 7) == pytest.approx(expected, abs=1e-3)
    assert (references.random > references.ceiling).all()


@pytest.mark.parametrize("task, number", [("paper", 1), ("snares", 0), ("records", 2), ("snare-patrol", 0)])
def test_gym_make_gives_the_suites_episodes(task, number):
    env = gym.make("lizard_gym/Suite-v1", task=task, setting=number)
    env.reset(seed=suite_seeds(task, number)[3])
    setting = TaskSetting(task, number)
    agent = make_agent("cucb", env.unwrapped.problem, trial_seeds(setting.own_seed(TEST_SEED), 3)[1])
    harm = env.unwrapped.survey.found.sum() if task == "records" else 0
    truncated = False
    while not truncated:
        found, reward, _, truncated, info = env.step(agent.act())
        agent.update(info["effort"], info.get("detections", found))
        harm += -reward if task == "records" else info["harm"]
    assert harm == pytest.approx(stored.stored_baselines()["cucb"][setting][3], abs=1e-3)


def test_every_task_opens_and_no_two_trials_share_a_seed():
    seeds = []
    for task, number in SETTINGS:
        env = gym.make("lizard_gym/Suite-v1", task=task, setting=number)
        assert env.reset(seed=0)[0] in env.observation_space
        seeds += suite_seeds(task, number) + suite_seeds(task, number, tuning=True)
    assert len(set(seeds)) == 2 * TRIALS * len(SETTINGS)


@pytest.mark.parametrize("arguments, cause", [({"task": "drifts"}, "drift"), ({"setting": 4}, "its last is 3")])
def test_an_unknown_task_or_setting_is_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make("lizard_gym/Suite-v1", **arguments)


def test_the_portal_survey_has_its_published_size():
    survey = read_surveys(["portal"])["portal"]
    assert (survey.effort.shape, survey.effort.sum(), survey.found.sum()) == ((445, 168), 73276, 4165)


@pytest.mark.skipif(not PORTAL.is_dir(), reason="Portal's tables are not beside the checkout")
@pytest.mark.parametrize("series", SERIES)
def test_the_portal_survey_is_what_its_tables_give(series):
    (from_tables,) = read_surveys([f"{PORTAL}#{series}"]).values()
    np.testing.assert_equal(portal_survey(series), from_tables)


def test_a_score_is_a_ratio_of_means_and_tasks_count_equally():
    settings = TaskSetting("paper", 0), TaskSetting("paper", 1), TaskSetting("drift", 0)
    references = dict.fromkeys(settings, References(np.array([10.0, 40.0]), np.array([5.0, 25.0])))
    harm = dict(zip(settings, np.array([[5.0, 40.0], [10.0, 25.0], [12.0, 42.0]]), strict=True))
    assert score([harm], references, ["paper"]).value == (25 + 75) / 2
    assert score([harm], references, ["paper", "drift"]).value == (50 - 20) / 2


@pytest.mark.parametrize("n_runs", [1, 3])
def test_intervals_hold_the_true_score_95_times_in_100(n_runs):
    """Parks differ in scale, the agent's true score is 60, and each of several runs has a bias of its own."""
    rng = np.random.default_rng(0)
    settings = [TaskSetting("drift", 0), TaskSetting("rare", 0)]
    hits = []
    for _ in range(300):
        references = {setting: References(rng.gamma(9, size=TRIALS), np.zeros(TRIALS)) for setting in settings}
        runs = [
            {s: references[s].random * rng.normal(0.4 + bias, 0.1, TRIALS) for s in settings}
            for bias in rng.normal(0, 0.1 * (n_runs > 1), n_runs)
        ]
        low, high = score(runs, references, ["drift", "rare"]).interval()
        hits.append(low < 60 < high)
    assert 0.92 < np.mean(hits) < 0.98


def test_a_difference_is_paired():
    rng = np.random.default_rng(0)
    setting = TaskSetting("drift", 0)
    references = {setting: References(np.full(TRIALS, 100.0), np.zeros(TRIALS))}
    harm = rng.uniform(0, 100, TRIALS)
    better, worse = (score([{setting: harm + extra}], references, ["drift"]) for extra in (0, 1))
    assert better.minus(worse).interval() == pytest.approx((1, 1))


@pytest.fixture
def stored_play(monkeypatch):
    """This stands in for a whole run: each agent gets the stored trials of the baseline that it names."""
    real_play = entering.play

    def play(specs, settings, run_config, folder):
        _, sweep = real_play(specs, settings[:1], run_config, folder)
        baselines = stored.stored_baselines()
        return {spec.label: baselines[spec.factory.__name__.lower()] for spec in specs}, sweep

    monkeypatch.setattr(entering, "play", play)


def test_the_command_ranks_a_newcomer_among_the_baselines(cli, stored_play):
    status, printed, _ = cli("leaderboard", "--agent", "-Mine $x$=cucb", "--out", "o", "--jobs", 1)
    assert status == 0
    assert "-Mine $x$ minus each other agent" in printed
    scores = pd.read_csv("o/scores.csv").set_index("agent")
    assert list(scores.columns[:3]) == ["score", "score_low", "score_high"]
    assert set(scores.index) == {"'-Mine $x$", *BASELINES}
    assert scores.score.dropna().is_monotonic_decreasing
    assert scores.score.dropna().tolist() == pytest.approx(scores[list(TASKS)].dropna().mean(axis=1).tolist())
    assert scores.score["'-Mine $x$"] == scores.score["cucb"]
    assert abs(scores.score["random"]) < 0.5
    differences = pd.read_csv("o/differences.csv").query("task == 'overall'").set_index("minus")
    assert differences.difference["bayes"] == pytest.approx(scores.score["cucb"] - scores.score["bayes"])
    assert differences.loc["cucb", ["difference_low", "difference_high"]].tolist() == [0, 0]
    assert f"\\textbf{{{scores.score['bayes']:.1f}}}" in Path("o/scores.tex").read_text()
    assert Path("o/strengths.pdf").exists()


def test_an_entered_agent_gets_its_stored_twins_score_and_resumes():
    first = enter_suite(["exploit"], tasks="features", out="o", jobs=1)
    scores = first.scores().set_index("agent")
    assert scores.features["exploit (entered)"] == pytest.approx(scores.features["exploit"], abs=1e-3)
    assert scores.score.isna().all()
    assert (first.reused, enter_suite(["exploit"], tasks="features", out="o", jobs=1).reused) == (0, TRIALS)


def test_agents_under_one_label_are_one_row(stored_play):
    results = enter_suite({"Both": ["cucb", "exploit"]}, jobs=1)
    scores = results.scores().set_index("agent")
    assert scores.score["Both"] == pytest.approx(scores.score[["cucb", "exploit"]].mean())
    assert scores.score_low["Both"] < min(scores.score[["cucb", "exploit"]])
    assert "Both (2 runs)" in markdown(report.scores_table(results))


def test_tuning_plays_other_parks_and_shows_no_baselines():
    scores = enter_suite(["exploit", "random"], tasks=["rare"], tuning=True, jobs=1).scores().set_index("agent")
    assert set(scores.index) == {"exploit", "random"}
    assert scores.rare["random"] == pytest.approx(0, abs=1e-3)
    assert scores.rare["exploit"] != pytest.approx(enter_suite().scores().set_index("agent").rare["exploit"], abs=0.01)


def test_an_agent_that_cannot_play_a_task_is_marked_and_has_no_overall_score(cli, monkeypatch):
    write("my_agents.py", AGENTS)
    for module in "entering", "results", "report":
        tasks = {task: TASKS[task] for task in ("rare", "records")}
        monkeypatch.setattr(f"lizard_gym.benchmarks.suite.{module}.TASKS", tasks)
    status, printed, errors = cli("leaderboard", "--agent", "my_agents:OnlySimulated", "--out", "o", "--jobs", 1)
    assert status == 1
    assert "it needs a history" in errors
    scores = pd.read_csv("o/scores.csv")
    last = scores.iloc[-1]
    assert last.agent == "my_agents:OnlySimulated"
    assert math.isnan(last.score) and math.isnan(last.records) and last.rare > 0
    assert scores.score[:-1].notna().all()
    assert "failed" in printed


def test_an_agent_that_carries_state_between_trials_is_marked():
    write("my_agents.py", AGENTS)
    with pytest.warns(UserWarning, match="Remembers"):
        results = enter_suite(["my_agents:Remembers"], tasks="rare", jobs=1)
    assert results.scores().query("not reproducible").agent.tolist() == ["my_agents:Remembers"]
    assert "my_agents:Remembers (not reproducible)" in markdown(report.scores_table(results))


@pytest.mark.parametrize(
    "flags, cause",
    [
        (["--agent", "cucb", "--trials", 100], "takes no --trials"),
        (["--suite", "--seed", 1], "takes no --seed"),
        (["--tuning"], "name at least one agent"),
        (["--agent", "cucb(epsilon=-1)", "--task", "rare"], "epsilon"),
        (["--suite", "--out", "."], "scores.csv that is not from the suite"),
    ],
)
def test_refusals(cli, flags, cause):
    write("scores.csv", "mine")
    status, _, errors = cli("leaderboard", *flags)
    assert status == 1
    assert cause in errors
    assert Path("scores.csv").read_text() == "mine"


def test_remake_stores_a_baseline_and_leaves_the_rest_alone(monkeypatch):
    shutil.copytree(stored.FOLDER, "suite")
    monkeypatch.setattr(stored, "FOLDER", Path("suite"))
    before = stored.stored_baselines()
    stored.update_entries("baselines", {"exploit": {"rare": [None] * TRIALS}})
    assert remake.remake(["rare"], ["exploit"], RunConfig(TRIALS, TEST_SEED, jobs=1), Path("o")) == []
    np.testing.assert_equal(stored.stored_baselines(), before)


def test_version_1_is_frozen():
    """A change to any of these needs a new version of the suite, and not a new digest here."""
    tasks = [(name, task.settings) for name, task in TASKS.items()]
    seeds = [suite_seeds(*setting, tuning) for setting in SETTINGS for tuning in (False, True)]
    surveys = [[np.asarray(part).tolist() for part in portal_survey(series)] for series in SERIES]
    content = json.dumps([tasks, seeds, surveys, stored.read_entries("references")], sort_keys=True)
    assert hashlib.sha256(content.encode()).hexdigest()[:16] == "f86c8bd79e48c5a0"
