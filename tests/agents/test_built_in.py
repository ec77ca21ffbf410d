"""What every built-in agent must do, the simpler agents' scores, and the base class."""

import pickle

import numpy as np
import pytest
from support import LEVELS, play, started

from lizard_gym import History, Park, Problem
from lizard_gym._support.spec import parse_spec
from lizard_gym.agents import Agent, check_agent, make_agent
from lizard_gym.agents.registry import BUILT_IN
from lizard_gym.agents.seeding import AgentSeed

NAMES = [name for name in BUILT_IN if name != "sb3"]
PUBLISHED = [f"{name}(published=True)" for name in ("lizard", "cucb", "zooming", "minion")]
SPECS = [*NAMES, *PUBLISHED, "lizard(lipschitz='estimate')", "lizard(compiled=False)"]


@pytest.mark.parametrize("spec", SPECS)
def test_every_agent_conforms(spec):
    name, params = parse_spec(spec)
    assert check_agent(name, **params) is None


@pytest.mark.parametrize("spec", SPECS)
@pytest.mark.parametrize(("n_targets", "budget"), [(1, 0.05), (2, 0.35), (3, 2.5), (4, 30), (12, 11)])
def test_plans_are_feasible_at_awkward_sizes(spec, n_targets, budget):
    env = started(park="landscape", n_targets=n_targets, budget=budget, strict=True)
    assert play(env, make_agent(spec, env.problem, seed=0), 20).min() > -1e-9


@pytest.mark.parametrize("name", [name for name in NAMES if name not in ("random", "exploit")])
def test_learners_find_the_one_good_target(name):
    env = started(park=Park(np.outer([0.05, 0.05, 0.9, 0.05], LEVELS)), history=0)
    assert play(env, make_agent(name, env.problem, seed=AgentSeed(0)), 1500)[-200:].mean() < 0.25  # random loses 0.64


@pytest.mark.parametrize("name", ["lizard", "cucb", "minion", "bayes"])
def test_an_agent_that_has_used_highs_pickles(name):
    env = started(n_targets=5)
    agent = make_agent(name, env.problem, seed=0)
    agent.solver = "highs"
    play(env, agent, 3)
    assert np.array_equal(pickle.loads(pickle.dumps(agent)).act(), agent.act())


def test_cucb_scores():
    problem = Problem(2, 1, [0, 0.5, 1], 9, history=History([0], [1], [0]))
    default = make_agent("cucb", problem)
    published = make_agent("cucb", problem, published=True)
    for agent in default, published:
        for found in 1, 0:
            agent.update([0.5, 0], [found, 0])
    untried = 1 + 0.05**0.5
    r = (np.log(10) / 4) ** 0.5
    assert default.scores() == pytest.approx(np.array([[0, 0.5 + 0.025**0.5, untried], [0, untried, untried]]))
    assert published.scores() == pytest.approx(np.array([[1, 0.5 + r, 1], [r, 1, 1]]))


def test_exploit_never_changes_its_plan():
    agent = make_agent("exploit", Problem(3, 1, [0, 1], 9, history=History([0, 1, 1], [1, 1, 1], [0, 1, 0])))
    for _ in range(3):
        agent.update([0, 0, 1], [0, 0, 1])
        assert agent.act().tolist() == [0, 1, 0]


def test_minions_fixed_expert_generalises_to_an_unvisited_target():
    history = History([0, 1] * 40, [1] * 80, [0, 0, 0, 1] * 20)
    with_features = Problem(3, 1, [0, 1], 9, features=[[0], [1], [2]], history=history)
    without_features = Problem(3, 1, [0, 1], 9, history=history)
    assert make_agent("minion", with_features).act().tolist() == [0, 0, 1]
    assert make_agent("minion", without_features).act().tolist() == [0, 1, 0]


def test_thompson_draws_from_the_beta_posterior():
    problem = Problem(1, 1, [0, 1], 9, history=History([0] * 8, [1] * 8, [1] * 2 + [0] * 6))
    draws = [make_agent("thompson", problem, seed, prior=(1, 1)).scores()[0, 1] for seed in range(1000)]
    assert (np.mean(draws), np.var(draws)) == pytest.approx((0.3, 0.21 / 11), rel=0.1)


def test_thompsons_prior_counts_detections_first_and_it_draws_once_a_round():
    problem = Problem(1, 1, [0, 1], 9, history=History([0] * 8, [1] * 8, [1] * 2 + [0] * 6))
    agent = make_agent("thompson", problem, seed=AgentSeed(5), prior=(1, 12))
    expected = np.random.default_rng(5).beta(1 + 2, 12 + 6)
    assert agent.scores().tolist() == [[0, expected]]
    assert agent.scores().tolist() == [[0, expected]]


def test_an_effort_between_levels_counts_for_the_nearest_above_zero():
    agent = Agent(Problem(4, 2, LEVELS, 9))
    agent.update([0, 0.01, 0.26, np.float32(0.3)], [0, 1, 1, 0])
    assert agent.tally.visits.argmax(axis=1).tolist() == [0, 1, 3, 3]


def test_an_infinite_score_is_taken_first():
    assert Agent(Problem(3, 1, [0, 1], 9)).best_plan([[0, 5], [0, np.inf], [0, -np.inf]]).tolist() == [0, 1, 0]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("effort", "detections"), [([1], [1]), ([0, np.nan], [0, 0]), ([0.5, 0.5], [1, 2]), ([0.5, -1], [0, 0])]
)
def test_a_bad_update_raises_and_changes_nothing(name, effort, detections):
    agent = make_agent(name, Problem(2, 1, LEVELS, 9), seed=0)
    before = pickle.dumps(agent)
    with pytest.raises(ValueError, match="effort"):
        agent.update(effort, detections)
    assert pickle.dumps(agent) == before


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("gecko", "no agent 'gecko'; choose from lizard"),
        ("lizard(lipshitz=2)", "lipshitz.*it takes lipschitz=1.0"),
        ("lizard(lipschitz=-1)", "negative"),
        ("lizard(lipschitz=[1, 2])", "each of the 3"),
        ("lizard(published='no')", "True or False"),
        ("lizard(compiled='no')", "True or False"),
        ("cucb(radius='wide')", "radius must be one of"),
        ("lizard(2)", "cannot read"),
        ("lizard(epsilon=1", "cannot read"),
        ("lizard(epsilon=open('made', 'w'))", "cannot read"),
        ("lizard(**{'epsilon': 1})", "cannot read"),
        ("no_such_module:Agent", "cannot load"),
        ("math:pi", "not an agent"),
    ],
)
def test_bad_specs(spec, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        make_agent(spec, Problem(3, 1, LEVELS, 9))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (r'"runs\best.zip"', r"runs\best.zip"),
        (r"'C:\Users\new\x.zip'", r"C:\Users\new\x.zip"),
        (r'"\\server\share\a.zip"', r"\\server\share\a.zip"),
        (r'"runs\"', "runs\\"),
        (r'"runs\\best.zip"', r"runs\best.zip"),
        (r'r"runs\\best.zip"', r"runs\\best.zip"),
        (r'"caf\u00e9 \"1\""', 'café "1"'),
        (r'"\t"', "\t"),
    ],
)
def test_a_windows_path_keeps_its_backslashes(written, meant):
    assert parse_spec(f"sb3(path={written}, n=1)") == ("sb3", {"path": meant, "n": 1})


@pytest.mark.parametrize(
    ("forgetting", "weight"), [({"window": 3}, lambda age: age < 3), ({"discount": 0.8}, lambda age: 0.8**age)]
)
def test_forgetful_counts_are_the_weighted_sums(forgetting, weight):
    rng = np.random.default_rng(0)
    # There are nine rounds on four targets, and the first seven are history.
    levels = rng.integers(1, 11, (9, 4))
    found = rng.random((9, 4)) < 0.5
    history = History(
        target=np.tile(range(4), 7),
        effort=LEVELS[levels[:7]].ravel(),
        detected=found[:7].ravel(),
        when=np.repeat(range(-7, 0), 4),
    )
    agent = make_agent("lizard", Problem(4, 4, LEVELS, 9, history=history), **forgetting)
    for day in 7, 8:
        agent.update(LEVELS[levels[day]], found[day])
    ages = np.arange(8, -1, -1)
    visits_by_round = np.eye(11)[levels]
    weighted = weight(ages)[:, None, None] * visits_by_round
    assert agent.tally.visits == pytest.approx(weighted.sum(axis=0))
    assert agent.tally.finds == pytest.approx((weighted * found[..., None]).sum(axis=0))
    assert agent.tally.played == pytest.approx(weighted[7:].sum(axis=0))
