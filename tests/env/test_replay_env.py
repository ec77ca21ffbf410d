import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support import ROOT

from lizard_gym.agents import make_agent
from lizard_gym.env.replay import ReplayEnv
from lizard_gym.simulation.survey import Survey
from lizard_gym.wrappers import LevelAction, MemoryObservation, SymmetricAction

# A row is an occasion, and a column is a site.
EFFORT = np.array([[1, 1, 1, 1, 0], [1, 0.5, 0.25, 0.25, 0.5], [0, 0, 0, 0, 0], [0, 0, 0, 0.5, 0]])
FOUND = np.array([[1, 0, 1, 1, 0], [1, 1, 0, 1, 1], [0, 0, 0, 0, 0], [0, 0, 0, 1, 0]], dtype=bool)
NOTHING = np.zeros(5)


def make_env(**arguments):
    features = np.arange(5.0)[:, None]
    return ReplayEnv(Survey(EFFORT, FOUND, features, None, list("abcde")), share=0.4, **arguments)


def env_at(occasion, seed=0):
    env = make_env()
    env.reset(seed=seed)
    for _ in range(occasion):
        env.step(NOTHING)
    return env


@pytest.mark.parametrize(
    ("action", "effort"),
    [
        ([0, 0, 0, 0, 0], [0, 0, 0, 0, 0]),
        ([0, 0, 1e-9, 0, 0], [0, 0, 1, 0, 0]),
        ([-1, -0.5, 0.2, -2, 0], [0, 0, 1, 0, 0]),
    ],
)
def test_a_site_without_a_positive_priority_is_not_taken_though_budget_is_left(action, effort):
    _, reward, _, _, info = env_at(0).step(action)
    assert info["effort"].tolist() == effort
    assert reward == sum(effort)


def test_the_registered_environment_takes_only_the_site_that_is_asked_for():
    folder = ROOT / "tests/stored/survey"
    env = gym.make("lizard_gym/Replay-v0", targets=folder / "targets.csv", log=folder / "log.csv", share=1)
    env.reset(seed=0)
    action = np.zeros(env.action_space.shape)
    action[1] = 1
    detections, _, _, _, info = env.step(action)
    assert np.flatnonzero(info["effort"]).tolist() == [1]
    assert np.flatnonzero(detections).tolist() == [1]


def test_the_highest_priorities_are_taken_and_only_their_finds_are_shown():
    # The last site has the highest priority, but was not surveyed.
    detections, reward, _, _, info = env_at(0).step([0.1, 0.4, 0.2, 0.3, 0.9])
    assert info["effort"].tolist() == [0, 1, 0, 1, 0]
    assert detections.tolist() == [0, 0, 0, 1, 0]
    assert detections.dtype == np.int8
    assert reward == 1


def test_visits_are_taken_whole_and_one_that_does_not_fit_is_passed_over():
    # The budget is 1, and in order of priority the visits cost 0.5, 1, 0.25, 0.5 and 0.25.
    detections, reward, _, _, info = env_at(1).step([0.8, 0.9, 0.7, 0.1, 0.6])
    assert info["effort"].tolist() == [0, 0.5, 0.25, 0.25, 0]
    assert detections.tolist() == [0, 1, 0, 1, 0]
    assert reward == 2


def test_ties_are_broken_by_the_seed():
    def chosen_sites(seed):
        info = env_at(0, seed).step(np.ones(5))[4]
        return tuple(np.flatnonzero(info["effort"]))

    choices = [chosen_sites(seed) for seed in range(40)]
    assert set(choices) == {(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)}
    assert chosen_sites(7) == choices[7]


def test_the_info_gives_the_next_occasions_visits_and_budget():
    env = make_env()
    infos = [env.reset(seed=0)[1]]
    infos += [env.step(NOTHING)[4] for _ in range(4)]
    assert np.array_equal([info["offered"] for info in infos], [*EFFORT, NOTHING])
    # 0.4 of 4, 5, 0 and 1 visits is rounded to 2, 2, 0 and 1 visits of the mean length.
    assert [info["budget"] for info in infos] == [2, 1, 0, 0.5, 0]
    assert env.problem.budget == 1  # This is the median over the three occasions with visits.


def test_the_episode_ends_with_the_record():
    env = env_at(0)
    endings = [env.step(NOTHING)[2:4] for _ in range(4)]
    assert endings == [(False, False), (False, False), (False, False), (False, True)]
    with pytest.raises(gym.error.ResetNeeded, match="has ended"):
        env.step(NOTHING)


def test_each_reset_draws_sites_that_keep_their_order_and_their_own_data():
    env = make_env(sites=0.75)
    subsets = set()
    for seed in range(6):
        _, info = env.reset(seed=seed)
        sites = env.problem.features[:, 0].astype(int).tolist()
        assert len(set(sites)) == 4
        assert sites == sorted(sites)
        assert np.array_equal(info["offered"], EFFORT[0, sites])
        assert np.array_equal(env.survey.found, FOUND[:, sites])
        subsets.add(tuple(sites))
    assert len(subsets) > 1


@pytest.mark.parametrize("action", [[np.nan, 1, 1, 1, 1], [np.inf, 1, 1, 1, 1], [1, 1]])
def test_a_bad_action_raises_and_does_not_use_up_the_occasion(action):
    env = env_at(0)
    with pytest.raises(ValueError, match="plan"):
        env.step(action)
    assert env.step([1, 0, 0, 0, 0])[4]["offered"].tolist() == EFFORT[1].tolist()


def test_the_blind_form_counts_visits_and_shows_nothing_of_their_efforts():
    def all_that_is_shown(effort):
        env = ReplayEnv(Survey(effort, FOUND, None, None, list("abcde")), share=0.4, blind=True)
        shown = [env.reset(seed=0)]
        for _ in effort:
            shown += [pickle.dumps(env.problem), env.step([0.8, 0.9, 0.7, 0.1, 0.6])]
        return shown

    shown = all_that_is_shown(EFFORT)
    np.testing.assert_equal(shown, all_that_is_shown(np.sign(EFFORT)))
    efforts = [info["effort"].tolist() for *_, info in shown[2::2]]
    assert efforts == [[1, 1, 0, 0, 0], [1, 1, 0, 0, 0], [0, 0, 0, 0, 0], [0, 0, 0, 1, 0]]


def test_with_counts_a_visit_shows_the_number_found():
    counts = FOUND * np.array([300, 2, 3, 4, 5])
    env = ReplayEnv(Survey(EFFORT, FOUND, None, None, list("abcde"), counts), share=0.4)
    assert env.reset(seed=0)[0] in env.observation_space
    detections, reward, *_ = env.step([1, 0, 0, 1, 0])
    assert detections.tolist() == [300, 0, 0, 4, 0]
    assert detections in env.observation_space
    assert reward == 304
    assert env.problem.counts


@pytest.mark.filterwarnings("error")
def test_the_registered_environment_takes_both_options_and_passes_the_checker():
    folder = ROOT / "tests/stored/survey"
    files = {"targets": folder / "targets.csv", "log": folder / "log.csv"}
    env = gym.make("lizard_gym/Replay-v0", **files, counts=True, blind=True).unwrapped
    check_env(env)
    assert env.problem.counts
    assert env.problem.levels.tolist() == [0, 1]


@pytest.mark.parametrize("option", ["counts", "blind"])
def test_an_option_that_is_not_true_or_false_is_refused(option):
    folder = ROOT / "tests/stored/survey"
    with pytest.raises(ValueError, match=option):
        gym.make("lizard_gym/Replay-v0", targets=folder / "targets.csv", log=folder / "log.csv", **{option: "no"})


def test_the_random_agent_spends_each_budget_evenly_on_the_visits_on_offer():
    env = make_env(blind=True)
    efforts = []
    for seed in range(300):
        env.reset(seed=seed)
        agent = make_agent("random", env.problem, seed=seed)
        efforts.append([env.step(agent.act())[4]["effort"] for _ in EFFORT])
    assert (np.sum(efforts, axis=2) == [2, 2, 0, 1]).all()
    assert np.mean(efforts, axis=0) == pytest.approx((EFFORT > 0) * np.array([[2 / 4], [2 / 5], [0], [1]]), abs=0.1)


def counted_env(**arguments):
    survey = Survey(EFFORT, FOUND, np.arange(5.0)[:, None], None, list("abcde"), FOUND * np.array([300, 2, 3, 4, 5]))
    return ReplayEnv(survey, share=0.4, **arguments)


@pytest.mark.parametrize("kind", ["memory", "recent"])
def test_the_memory_of_a_replay_with_counts_holds_the_numbers_found(kind):
    env = MemoryObservation(counted_env(blind=True), kind)
    assert env.observation_space.lizard_gym_observation == f"{kind}-counts"
    env.reset(seed=0)
    env.step([1, 0, 0, 1, 0])
    observation, reward, *_ = env.step([1, 1, 0, 0, 0])
    rows = observation.reshape(5, -1)
    totals = np.array([600, 2, 0, 4, 0])
    assert reward == 302
    assert observation in env.observation_space
    assert rows[:, 2] == pytest.approx(totals / (totals + 5))
    if kind == "recent":
        decay = np.exp(-1 / 50)
        averages = (1 - decay) * (decay * np.array([300, 0, 0, 4, 0]) + [300, 2, 0, 0, 0])
        assert rows[:, 7] == pytest.approx(averages / (averages + 0.1))


@pytest.mark.parametrize(("wrapper", "action"), [(SymmetricAction, [1, -1, -1, 1, -1]), (LevelAction, [1, 0, 0, 1, 0])])
def test_the_action_wrappers_pass_on_the_counts_of_a_replay(wrapper, action):
    env = wrapper(counted_env(blind=True))
    env.reset(seed=0)
    detections, reward, *_ = env.step(action)
    assert detections.tolist() == [300, 0, 0, 4, 0]
    assert detections in env.observation_space
    assert reward == 304


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
@pytest.mark.parametrize("wrapper", [SymmetricAction, LevelAction])
@pytest.mark.parametrize("blind", [False, True])
def test_a_wrapped_replay_with_counts_passes_the_checker(wrapper, blind):
    folder = ROOT / "tests/stored/survey"
    files = {"targets": folder / "targets.csv", "log": folder / "log.csv"}
    env = gym.make("lizard_gym/Replay-v0", **files, counts=True, blind=blind, sites=0.8)
    check_env(wrapper(MemoryObservation(env, "recent")))
    check_env(MemoryObservation(wrapper(env)))
