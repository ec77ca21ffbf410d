import gymnasium as gym
import numpy as np
import pytest
from support import started

from lizard_gym import Park
from lizard_gym.env.single import informed_plan
from lizard_gym.oracle import solve
from lizard_gym.park import probabilities_at_levels
from lizard_gym.poachers import Poachers, Snares


def test_against_single_snares_that_arrive_decay_and_are_found():
    """Each of many copies of one cell has its own whole number of snares."""
    rng = np.random.default_rng(0)
    copies = 40_000
    curve = np.array([0, 0.5, 0.7])
    env = started(park=Park([curve]), history=0, poachers="snares")
    unsearched_mean = -np.log(1 - curve[-1]) / 0.35
    snares = rng.poisson(unsearched_mean, copies)
    month_off = [0] * 30
    for effort in [1, 1, 0.3, 0.5, 0, 0, 1, *month_off, 0.8, 0.2, 1]:
        probability_per_snare = -np.log(1 - np.interp(effort, [0, 0.5, 1], curve)) / unsearched_mean
        found = rng.binomial(snares, probability_per_snare)
        assert env.step([effort])[-1]["expected_reward"] == pytest.approx((found > 0).mean(), abs=0.008)
        snares = rng.binomial(snares - found, 1 - 1 / 45) + rng.poisson(unsearched_mean / 45, copies)


def test_a_search_removes_snares_in_proportion_to_its_hazard_and_then_a_night_restores_some():
    park = Park([[0, 0.75, 0.875]], knots=[0, 0.2, 1])
    env = started(park=park, history=0, poachers="snares(found=0.6, lifetime=4)")

    # An effort of 0.2 has ln 4 / ln 8 = 2/3 of the full hazard. The stock falls to 0.6, and regains 0.4 / 4.
    env.step([0.2])
    assert env.park.expected([1]) == pytest.approx([1 - 0.125**0.7])
    assert env.park.expected([0.2]) == pytest.approx([1 - 0.25**0.7])

    # The same search now leaves 0.6 × 0.7 = 0.42, and the night restores 0.58 / 4.
    env.step([0.2])
    assert env.park.expected([1]) == pytest.approx([1 - 0.125**0.565])


def test_by_default_full_effort_removes_35_percent_and_snares_last_45_rounds():
    env = started(park=Park([[0, 0.5], [0, 0.5]]), history=0, poachers="snares")
    env.step([1, 0])
    for _ in range(9):
        env.step([0, 0])
    stock = 1 - 0.35 * (44 / 45) ** 10
    assert env.park.expected([1, 1]) == pytest.approx([1 - 0.5**stock, 0.5])


def test_the_simulated_history_has_removed_snares():
    env = started(park=Park([[0, 0.5]]), history=2, poachers="snares(found=0.5, lifetime=4)")
    # Two rounds of full effort take the stock through 0.5, 0.625 and 0.3125 to 0.484375.
    assert env.park.expected([1]) == pytest.approx([1 - 0.5**0.484375])


@pytest.mark.parametrize("park", ["landscape", "threshold", "paper", Park([[0, 1], [0, 0], [0, 0.3]])])
def test_a_batch_gives_the_single_episodes_on_any_park(park):
    arguments = {"park": park, "n_targets": 3, "budget": 1.5, "horizon": 6, "poachers": "snares(found=0.6)"}
    batch = gym.make_vec("lizard_gym/Patrol-v0", 2, **arguments)
    single = gym.make_vec("lizard_gym/Patrol-v0", 2, vectorization_mode="sync", **arguments)
    for envs in batch, single:
        envs.reset(seed=[3, 4])
    for action in np.random.default_rng(0).random((15, 2, 3)):
        batch_detections, _, _, _, batch_info = batch.step(action)
        single_detections, _, _, _, single_info = single.step(action)
        assert np.array_equal(batch_detections, single_detections)
        for key in single_info.keys() & {"regret", "harm"}:
            assert batch_info[key] == pytest.approx(single_info[key])
        assert batch.parks[1].curves == pytest.approx(single.envs[1].unwrapped.park.curves)


def uneven_park(n_targets, rng):
    """Each park has its own number of knots, at its own efforts."""
    knots = np.concatenate([[0], np.sort(rng.random(rng.integers(6))), [1]])
    curves = np.sort(rng.random((n_targets, len(knots))))
    curves[:, 0] = 0
    return Park(curves, knots)


@pytest.mark.parametrize("counts", [False, True])
def test_a_batch_gives_the_single_episodes_where_parks_differ_in_their_knots(counts):
    arguments = {"park": uneven_park, "n_targets": 4, "budget": 2, "horizon": 3, "poachers": "snares", "counts": counts}
    batch = gym.make_vec("lizard_gym/PatrolRL-v0", 3, **arguments)
    single = gym.make_vec("lizard_gym/PatrolRL-v0", 3, "sync", **arguments)
    np.testing.assert_array_equal(batch.reset(seed=0)[0], single.reset(seed=0)[0])
    for action in np.random.default_rng(0).uniform(-1, 1, (11, 3, 4)):
        _, rewards, _, _, info = batch.step(action)
        _, single_rewards, _, _, single_info = single.step(action)
        np.testing.assert_array_equal(rewards, single_rewards)
        for key in single_info:
            np.testing.assert_allclose(info[key], single_info[key], atol=1e-9)


def test_a_history_at_once_is_exactly_that_of_round_by_round():
    rng = np.random.default_rng(0)
    park = uneven_park(30, rng)
    efforts = rng.uniform(-1, 1.2, (40, 30)).clip(0, 1)
    quick = Snares(found=0.6, lifetime=7)
    plain = Snares(found=0.6, lifetime=7)
    for snares in quick, plain:
        snares.start(park, rng)
    np.testing.assert_array_equal(quick.shifts_through(-40, efforts), Poachers.shifts_through(plain, -40, efforts))
    np.testing.assert_array_equal(quick.stock, plain.stock)


def test_the_informed_planner_gains_by_looking_ahead():
    def myopic_plan(env):
        levels = env.problem.levels
        probabilities = probabilities_at_levels(env.park.curves, env.park.knots, levels)
        return levels[solve(probabilities, levels, 1)]

    harm = []
    for planner in informed_plan, myopic_plan:
        env = started(park="landscape", poachers="snares")
        harm.append(sum(env.step(planner(env))[-1]["harm"] for _ in range(300)))
    assert harm[0] < 0.99 * harm[1]


@pytest.mark.parametrize("spec", ["snares(found=1.5)", "snares(lifetime=0.5)", "snares(found=-1)"])
def test_impossible_snares_are_refused(spec):
    with pytest.raises(ValueError, match="must be"):
        started(poachers=spec)


@pytest.mark.filterwarnings("error")
def test_a_search_that_finds_all_leaves_a_stock_that_recovers():
    env = started(park=Park([[0, 0.5]]), history=0, poachers="snares(found=1, lifetime=2)")
    assert [env.step([1])[-1]["expected_reward"] for _ in range(2)] == pytest.approx([0.5, 1 - 0.5**0.5])
