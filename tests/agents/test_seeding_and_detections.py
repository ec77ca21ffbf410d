"""An agent shares no random stream with an environment of the same seed, and its sums of detections do not overflow."""

import gymnasium as gym
import numpy as np
import pytest
from support import write

from lizard_gym import Park, Problem
from lizard_gym.agents import Agent, make_agent
from lizard_gym.agents.lizard import Lizard
from lizard_gym.agents.seeding import agent_seed
from lizard_gym.benchmarks import bench
from lizard_gym.env import PatrolEnv

PROBLEM = Problem(2, 1, [0, 1], 200)
PLUGIN = """
import numpy as np
from lizard_gym.agents import Agent
class Own:
    act = update = None
    def __init__(self, problem, seed=None):
        self.rng = np.random.default_rng(seed)
class Casting(Agent):
    def __init__(self, problem, seed=None):
        super().__init__(problem, int(seed))
"""


def draws(rng):
    return set(rng.bit_generator.random_raw(300).tolist())


@pytest.mark.parametrize("seed", [0, 7, 2**31 - 1, 2**63 + 5])
def test_no_way_to_make_an_agent_gives_it_the_stream_of_a_park(seed, monkeypatch, tmp_path):
    write("my_plugin.py", PLUGIN)
    monkeypatch.syspath_prepend(tmp_path)
    env = PatrolEnv(n_targets=2)
    parks_draws = set()
    for k in range(4):
        env.reset(seed=seed + k)
        parks_draws |= draws(env.np_random)
    agents = [Agent(PROBLEM, seed), Lizard(PROBLEM, seed=np.uint64(seed))]
    agents += [make_agent(name, PROBLEM, seed) for name in ("lizard", "my_plugin:Own", "my_plugin:Casting")]
    agents_draws = [draws(agent.rng) for agent in agents]
    assert not parks_draws & set().union(*agents_draws)
    assert agents_draws[0] == agents_draws[1] == agents_draws[2] == agents_draws[3]


def test_an_agent_cannot_foresee_the_draws_of_its_environment():
    env = gym.make("lizard_gym/Patrol-v0", park="landscape")
    env.reset(seed=0)
    rng = Agent(env.unwrapped.problem, seed=0).rng
    rng.integers(2**63, size=2)
    steps = [env.step(np.eye(25)[rng.random(25).argmin()]) for _ in range(500)]
    expected = sum(info["expected_reward"] for *_, info in steps)
    assert abs(sum(step[1] for step in steps) - expected) < 4 * np.sqrt(expected)


def test_derived_seeds_are_distinct_far_away_and_no_longer():
    seeds = {abs(2**bits + step) for bits in range(70) for step in range(-20, 20)}
    assert len(set(map(agent_seed, seeds))) == len(seeds)
    for seed in seeds:
        assert abs(agent_seed(seed) - seed) > 10**8
        assert agent_seed(seed).bit_length() <= max(31, seed.bit_length())


def test_a_benchmark_gives_an_agent_the_released_seed_and_stream():
    seen = []

    def factory(problem, seed):
        agent = make_agent("random", problem, seed)
        seen.append((seed, agent.rng.random()))
        return agent

    bench(agents=[factory], targets=2, horizon=1, trials=1, seed=5, jobs=1)
    released_seed = int(np.random.SeedSequence([5, 0]).generate_state(2, np.uint64)[1])
    assert seen == [(released_seed, np.random.default_rng(released_seed).random())]


class Summing:
    total = 0

    def act(self):
        return [1, 0]

    def update(self, effort, found):
        self.total = self.total + found


class SummingAgent(Summing, Agent):
    pass


def test_sums_do_not_overflow_in_a_users_loop():
    by_position = SummingAgent(PROBLEM)
    by_name = SummingAgent(PROBLEM)
    detections = np.array([1, 0], dtype=np.int8)
    for _ in range(200):
        by_position.update([1, 0], detections)
        by_name.update([1, 0], found=detections)
    assert by_position.total.tolist() == by_name.total.tolist() == [200, 0]


@pytest.mark.parametrize("counts", [False, True])
def test_sums_do_not_overflow_in_a_benchmark_of_a_class_that_is_no_agent(counts):
    agents = []

    def factory(problem, seed):
        agents.append(Summing())
        return agents[-1]

    park = Park([[0, 0.95], [0, 0]])
    results = bench(park, agents=[factory], horizon=200, trials=1, jobs=1, counts=counts)
    assert agents[0].total[0] == (results.rounds().reward > 0).sum() > 127
