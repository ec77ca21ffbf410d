import itertools
import math

import numpy as np
import pytest
from support import LEVELS, play, started

from lizard_gym import History, Park, Problem
from lizard_gym.agents import best_gap, make_agent
from lizard_gym.benchmarks import bench
from lizard_gym.benchmarks.speed.baseline import PlainLizard
from lizard_gym.benchmarks.studies.adaptive_levels import off_grid_park, on_fixed_grid


def four_index_formula(
    problem, rounds, lipschitz=1.0, radius="appendix", monotone=True, features=True, published=False
):
    levels, history = problem.levels.tolist(), problem.history
    online = [(i, e, y) for effort, found in rounds for i, (e, y) in enumerate(zip(effort, found, strict=True))]
    everything = online + list(zip(history.target, history.effort, history.detected, strict=True))
    width = {"appendix": 0.1, "proof": 3 * math.log(len(rounds) + 1), "growing": math.log(len(rounds) + 1) / 2}[radius]
    arms, self_ucb = list(itertools.product(range(problem.n_targets), range(len(levels)))), {}
    for u, v in arms:
        seen = [y for i, e, y in everything if (i, e) == (u, levels[v])]
        n = sum((i, e) == (u, levels[v]) for i, e, _ in online)
        r = math.sqrt((math.log(10) if published else width) / (2 * max(n, 1)))
        self_ucb[u, v] = (np.mean(seen) if seen else 1) + r if v else r * published
    ucb = np.zeros((problem.n_targets, len(levels)))
    for i, j in arms:
        constant, distance = np.broadcast_to(lipschitz, problem.n_targets)[i], problem.distances_from(i)
        gaps = [max(0, levels[j] - level) if monotone else abs(levels[j] - level) for level in levels]
        offers = [self_ucb[u, v] + constant * (gaps[v] + distance[u]) for u, v in arms if features or u == i]
        ucb[i, j] = min(offers) if j else 0
    return ucb


@pytest.mark.parametrize("park", ["paper", "landscape"])
@pytest.mark.parametrize(
    "params",
    [
        {},
        {"lipschitz": 2.5},
        {"lipschitz": [0.3, 1, 2, 0.7, 5, 1.1]},
        {"published": True},
        {"radius": "proof", "lipschitz": 3},
        {"radius": "growing"},
        {"monotone": False},
        {"features": False},
    ],
)
def test_scores_are_the_four_index_formula(park, params):
    env = started(park=park, n_targets=6, budget=2.5, n_levels=5, history=5)
    agent, rounds = make_agent("lizard", env.problem, seed=0, **params), []
    for t in range(121):
        if t % 30 == 0:
            assert agent.scores() == pytest.approx(four_index_formula(env.problem, rounds, **params), abs=1e-12)
        found, *_, info = env.step(agent.act())
        agent.update(info["effort"], found)
        rounds.append((info["effort"], found))


@pytest.mark.parametrize("varied", [False, True])
def test_skipping_far_blocks_of_targets_changes_no_score(varied):
    env = started(park="landscape", n_targets=700, budget=150, n_levels=4, history=20)
    constants = np.random.default_rng(0).uniform(1, 3, 700) if varied else np.ones(700)
    agent, levels = make_agent("lizard", env.problem, seed=0, lipschitz=constants), env.problem.levels
    play(env, agent, 40)
    self_ucb = (agent.tally.means(1) + np.sqrt(0.05 / np.maximum(agent.tally.played, 1))) * (levels > 0)
    for i, scores in enumerate(agent.scores()):
        distance = np.maximum(0, levels[:, None] - levels)[:, None, :] + env.problem.distances_from(i)[:, None]
        assert np.abs(scores - (self_ucb + constants[i] * distance).min(axis=(1, 2))).max() < 1e-12


def test_the_speed_baseline_is_the_same_algorithm():
    env = started(n_targets=12, budget=2)
    fast, plain = make_agent("lizard", env.problem, seed=0), PlainLizard(env.problem, seed=0)
    for _ in range(60):
        found, *_, info = env.step(fast.act())
        for agent in fast, plain:
            agent.update(info["effort"], found)
    assert fast.scores() == pytest.approx(plain.scores(), abs=1e-12)


def test_history_of_the_good_arm_does_no_harm():
    """The paper's example 1: were history to shrink A's radius, B would be pulled more the longer it is."""

    def pulls_of_bad_arm(length, as_own_play):
        history = History([0] * length, [1] * length, [1] * length)
        problem = Problem(2, 1, [0, 1], 30, history=None if as_own_play else history)
        agent = make_agent("lizard", problem, seed=0, radius="proof", lipschitz=100)
        for _ in range(length * as_own_play):
            agent.update([1, 0], [1, 0])
        return play(started(park=Park([[0, 1], [0, 0]])), agent, 30).sum()

    assert pulls_of_bad_arm(10, False) == pulls_of_bad_arm(5000, False) <= 3
    assert pulls_of_bad_arm(5000, True) > 10


def test_ties_fall_by_seed_not_by_index():
    problem = Problem(10, 0.1, LEVELS, 9)
    assert {make_agent("lizard", problem, seed).act().argmax() for seed in range(100)} == set(range(10))


def test_the_estimated_constant_follows_the_park():
    def estimate(slope):
        env = started(park=Park(np.tile(np.minimum(slope * LEVELS, 0.9), (5, 1))), history=3000)
        return make_agent("lizard", env.problem, lipschitz="estimate").lipschitz[0]

    assert 0.2 < estimate(0.2) < 0.8
    assert 4 < estimate(4) < 8


def test_lizard_and_cucb_match_the_independent_transcription():
    agents = ["lizard", "lizard(published=True)", "cucb", "cucb(published=True)"]
    summary = bench(budget=5, agents=agents, trials=60, jobs=1).summary()
    assert summary.performance.tolist() == pytest.approx([39, 49, 10, 32, 47, 62, 12, 28], abs=8)
    assert (summary.optimal[0], summary.exploit[0]) == pytest.approx((3.56, 2.62), abs=0.07)


def test_adaptive_levels_halve_on_schedule_and_keep_their_counts():
    env = started(park=off_grid_park(), history=0)
    agent, sizes = make_agent("lizard-adaptive", env.problem, seed=0), []
    spent = found = 0
    for _ in range(100):
        sizes.append(len(agent.levels))
        detections, reward, *_, info = env.step(agent.act())
        agent.update(info["effort"], detections)
        spent, found = spent + info["effort"].sum(), found + reward
    # T_0 = 3 ln 3 = 3.3 and T_1 = 24 ln 24 = 76.3
    assert sizes == [2] * 3 + [3] * 76 + [5] * 21
    assert ((agent.tally.played @ agent.levels).sum(), agent.tally.finds.sum()) == (spent, found)


@pytest.mark.parametrize(
    ("n_targets", "budget", "lipschitz", "levels"), [(1, 1, 1, 3), (3, 1, 10, 5), (3, 0.3, 1, 5), (1, 1, 1e9, 1025)]
)
def test_adaptive_skips_empty_and_unaffordable_phases(n_targets, budget, lipschitz, levels):
    agent = make_agent("lizard-adaptive", Problem(n_targets, budget, LEVELS, 9), lipschitz=lipschitz)
    assert len(agent.levels) == levels
    assert 0 < agent.act().sum() <= budget


def test_adaptive_regret_bends_where_a_coarse_grid_stays_linear():
    env = started(park=off_grid_park(), history=0, horizon=30_000)
    adaptive = play(env, make_agent("lizard-adaptive", env.problem, seed=0), 30_000)
    coarse = play(env, on_fixed_grid(env.problem, 0, parts=2, radius="growing"), 30_000)
    assert adaptive[-5000:].mean() < 0.5 * min(adaptive[:2000].mean(), coarse[-5000:].mean())


def test_best_gap():
    assert best_gap(25, 10**6, 2) == pytest.approx((math.log(1e6) / 1e6) ** (1 / 3) * 25 ** (1 / 3) * 2 ** (-2 / 3))
    assert best_gap(100, 10) == 1


@pytest.mark.parametrize("options", [{}, {"monotone": False}, {"window": 3}, {"lipschitz": np.linspace(0.5, 2, 600)}])
def test_bounds_kept_from_round_to_round_are_those_made_afresh(monkeypatch, options):
    from lizard_gym.agents.lizard import bounds

    env, updates, update = started(park="landscape", n_targets=600, budget=20, history=2), [], bounds._bring_up_to_date
    monkeypatch.setattr(bounds, "_bring_up_to_date", lambda *given: updates.append(update(*given)))
    kept, afresh = (make_agent("lizard", env.problem, seed=0, **options) for _ in range(2))
    rng = np.random.default_rng(0)
    for _ in range(30):
        scores = []
        for agent, fewest in (kept, 1), (afresh, 601):
            monkeypatch.setattr(bounds, "_FEWEST_TO_KEEP", fewest)
            scores.append(agent.scores())
        assert np.array_equal(*scores)
        effort = (np.arange(600) % 9 == 0) * rng.integers(3, size=600) / 2
        found = rng.random(600) < 0.3 * effort
        for agent in kept, afresh:
            agent.update(effort, found)
    assert len(updates) >= 28
