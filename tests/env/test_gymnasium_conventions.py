"""Time limits, reset options, specs, autoreset modes and Gymnasium's own wrappers."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode
from support import ROOT

from lizard_gym.wrappers import FixedShapeInfo

pytestmark = pytest.mark.filterwarnings("error:max_episode_steps", "error:reset ignores")

SMALL = {"n_targets": 9, "history": 2}
SURVEY = {"targets": ROOT / "tests/stored/survey/targets.csv", "log": ROOT / "tests/stored/survey/log.csv"}
BATCHED = "Patrol-v0", "PatrolRL-v0", "SnarePatrol-v0"
FORMS = [*((name, False) for name in (*BATCHED, "PatrolRoutes-v0")), *((name, True) for name in BATCHED)]


def make(name, batched=False, **arguments):
    arguments = (SURVEY if name == "Replay-v0" else SMALL) | arguments
    if batched:
        return gym.make_vec(f"lizard_gym/{name}", 3, **arguments)
    return gym.make(f"lizard_gym/{name}", **arguments)


def length_and_horizon(env):
    env.reset(seed=0)
    length = 1
    while not np.all(env.step(np.zeros(env.action_space.shape))[3]):
        length += 1
    problem = env.unwrapped.problem if isinstance(env, gym.Env) else env.get_attr("problem")[0]
    return length, problem.horizon


def assert_same(ours, theirs):
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        for key in ours:
            assert_same(ours[key], theirs[key])
    elif isinstance(ours, tuple) or getattr(ours, "dtype", None) == np.dtype(object):
        for one, other in zip(ours, theirs, strict=True):
            assert_same(one, other)
    elif ours is None:
        assert theirs is None
    else:
        assert np.shape(ours) == np.shape(theirs)
        np.testing.assert_allclose(ours, theirs, atol=1e-5)


@pytest.mark.parametrize("name, batched", FORMS)
@pytest.mark.parametrize("limit, length", [(2, 2), (7, 4)])
def test_a_limit_that_is_not_the_horizon_warns_and_changes_no_episode(name, batched, limit, length):
    with pytest.warns(UserWarning, match=f"end after {length} rounds.*horizon={limit} .*max_episode_steps=4 "):
        env = make(name, batched, horizon=4, max_episode_steps=limit)
    assert length_and_horizon(env) == (length, 4)


@pytest.mark.parametrize("name, batched", FORMS)
@pytest.mark.parametrize("limit", [4, -1])
def test_a_limit_that_agrees_is_silent(name, batched, limit):
    assert length_and_horizon(make(name, batched, horizon=4, max_episode_steps=limit)) == (4, 4)


@pytest.mark.parametrize("task", ["paper", "records", "snare-patrol"])
def test_a_task_of_the_suite_keeps_its_horizon(task):
    gym.make("lizard_gym/Suite-v1", task=task)
    with pytest.warns(UserWarning, match="Suite-v1 is fixed"):
        env = gym.make("lizard_gym/Suite-v1", task=task, max_episode_steps=3)
    env.reset(seed=0)
    assert env.unwrapped.problem.horizon > 3


def test_a_replay_has_the_length_of_its_survey():
    _, horizon = length_and_horizon(make("Replay-v0"))
    make("Replay-v0", max_episode_steps=horizon)
    with pytest.warns(UserWarning, match=f"horizon is {horizon}.*Replay-v0 is fixed"):
        make("Replay-v0", max_episode_steps=horizon + 1)


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("limit", [3, 205])
def test_the_limit_alone_sets_the_length_of_a_snare_patrol(batched, limit):
    env = make("SnarePatrol-v0", batched, max_episode_steps=limit)
    assert env.spec.max_episode_steps == limit
    assert length_and_horizon(env) == (limit, limit)
    again = gym.make_vec(env.spec) if batched else gym.make(env.unwrapped.spec)
    assert length_and_horizon(again) == (limit, limit)


@pytest.mark.parametrize("batched", [False, True])
def test_the_horizon_of_a_snare_patrol_alone_says_what_to_pass(batched):
    with pytest.warns(UserWarning, match="end after 200 rounds.*max_episode_steps=300"):
        make("SnarePatrol-v0", batched, horizon=300)


@pytest.mark.parametrize("name, batched", [*FORMS, ("Replay-v0", False)])
def test_unknown_reset_options_warn_and_change_nothing(name, batched):
    env = make(name, batched)
    expected = env.reset(seed=0, options={})
    env.reset(options={"minari_autoseed": False})
    with pytest.warns(UserWarning, match=r"reset ignores the options \['budget'\]"):
        assert_same(env.reset(seed=0, options={"budget": 5}), expected)


def test_a_replay_takes_no_render_mode_but_none():
    assert make("Replay-v0", render_mode=None).render() is None
    with pytest.raises(ValueError, match="does not render"):
        make("Replay-v0", render_mode="ansi")


@pytest.mark.parametrize("name", BATCHED)
def test_the_spec_of_one_park_of_a_batch_makes_that_park(name):
    member = make(name, True, horizon=4, max_episode_steps=4, autoreset_mode="SameStep").envs[1]
    single = gym.make(member.spec)
    assert single.spec.max_episode_steps == 4
    assert_same(member.reset(seed=5), single.reset(seed=5))
    with pytest.warns(UserWarning, match="reset ignores"):
        member.reset(options={"budget": 5})


@pytest.mark.parametrize("name", BATCHED)
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("staggered", [False, True])
def test_each_autoreset_mode_is_that_of_gymnasium(name, mode, staggered):
    length = {"horizon": 3, "max_episode_steps": 3}
    batch = make(name, True, autoreset_mode=mode.value, **length)
    sync = make(name, True, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, **length)
    assert batch.metadata["autoreset_mode"] is mode
    assert_same(batch.reset(seed=[4, 5, 6]), sync.reset(seed=[4, 5, 6]))
    for step, action in enumerate(np.random.default_rng(0).random((9, 3, 9))):
        ours = batch.step(action)
        theirs = sync.step(action)
        if mode is AutoresetMode.NEXT_STEP and not theirs[4]:
            # A batch keeps the keys of a step in which every park is reset.
            ours = (*ours[:4], {})
        assert_same(ours, theirs)
        mask = np.array([False, staggered and step == 0, False])
        if mode is AutoresetMode.DISABLED:
            mask |= ours[3]
        if mask.any():
            assert_same(batch.reset(options={"reset_mask": mask})[0], sync.reset(options={"reset_mask": mask})[0])


def test_parks_that_share_a_generator_are_reset_in_the_same_step():
    envs = make("Patrol-v0", True, horizon=2, autoreset_mode="SameStep")
    envs.reset(seed=0)
    first_park = envs.parks[0]
    assert [envs.step(np.ones((3, 9)))[3].tolist() for _ in range(4)] == [[False] * 3, [True] * 3] * 2
    assert envs.parks[0] != first_park


def test_autoreset_errors_say_what_to_do():
    with pytest.raises(ValueError, match="NextStep, SameStep, Disabled, not 'never'"):
        make("SnarePatrol-v0", True, autoreset_mode="never")
    envs = make("SnarePatrol-v0", True, max_episode_steps=1, autoreset_mode="Disabled")
    assert length_and_horizon(envs) == (1, 1)
    with pytest.raises(gym.error.ResetNeeded, match="reset_mask"):
        envs.step(np.zeros((3, 9)))


def test_a_batch_that_renders_has_the_mode_and_the_length_too():
    envs = make("SnarePatrol-v0", True, render_mode="ansi", max_episode_steps=2, autoreset_mode="SameStep")
    assert envs.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP
    assert length_and_horizon(envs) == (2, 2)


@pytest.mark.filterwarnings("error")
def test_gymnasiums_checker_accepts_a_snare_patrol():
    check_env(make("SnarePatrol-v0", max_episode_steps=5).unwrapped)


def test_a_snare_patrol_plays_the_same_under_standard_wrappers():
    env = make("SnarePatrol-v0", max_episode_steps=3, disable_env_checker=False)
    env = wrappers.RescaleAction(wrappers.RecordEpisodeStatistics(env), np.float32(0), np.float32(1))
    for wrapper in wrappers.ClipAction, wrappers.TimeAwareObservation, wrappers.NormalizeObservation:
        env = wrapper(env)
    env = wrappers.FlattenObservation(wrappers.FrameStackObservation(wrappers.NormalizeReward(env), 2))
    env = wrappers.Autoreset(env)
    plain = make("SnarePatrol-v0", max_episode_steps=3)
    env.reset(seed=0)
    plain.reset(seed=0)
    total = 0
    for action in np.random.default_rng(0).random((3, 9)):
        observation, _, _, truncated, info = env.step(action)
        _, reward, _, _, expected = plain.step(2 * action - 1)
        assert observation in env.observation_space
        assert_same({key: info[key] for key in expected}, expected)
        total += reward
    assert truncated and info["episode"]["r"] == total > 0
    assert_same(env.step(action)[4], plain.reset()[1])


@pytest.mark.parametrize("mode", AutoresetMode)
def test_a_batch_plays_as_gymnasiums_under_standard_vector_wrappers(mode):
    vector = wrappers.vector
    played = []
    for arguments in (
        {"autoreset_mode": mode},
        {"vectorization_mode": "sync", "vector_kwargs": {"autoreset_mode": mode}},
    ):
        statistics = vector.RecordEpisodeStatistics(make("SnarePatrol-v0", True, max_episode_steps=3, **arguments))
        envs = vector.ClipAction(vector.RescaleAction(statistics, np.float32(0), np.float32(1)))
        envs = vector.NormalizeReward(envs)
        if mode is AutoresetMode.NEXT_STEP:  # Gymnasium allows its normalisation in no other mode.
            envs = vector.NormalizeObservation(vector.FlattenObservation(envs))
        envs = vector.DictInfoToList(envs)
        envs.reset(seed=0)
        steps = []
        for action in np.random.default_rng(0).random((8, 3, 9), dtype=np.float32):
            observations, rewards, _, truncated, infos = envs.step(action)
            steps.append((observations, rewards, truncated, infos[1]["routes"]))
            if mode is AutoresetMode.DISABLED and truncated.all():
                envs.reset()
        returns = list(statistics.return_queue)
        assert len(returns) == 6
        played.append((*steps, returns))
    assert_same(*played)


@pytest.mark.parametrize("name", [*BATCHED, "PatrolRoutes-v0", "Replay-v0"])
def test_fixed_shape_info_changes_only_the_form_of_the_infos(name):
    env = FixedShapeInfo(make(name))
    plain = make(name)
    _, first_info = env.reset(seed=0)
    plain.reset(seed=0)
    for action in np.random.default_rng(0).random((3, *env.action_space.shape)):
        *outcome, info = env.step(action)
        *expected_outcome, expected = plain.step(action)
        assert data_equivalence(tuple(outcome), tuple(expected_outcome), exact=True)
        assert {key: (type(value), np.shape(value)) for key, value in info.items()} == {
            key: (type(value), np.shape(value)) for key, value in first_info.items()
        }
        if name == "PatrolRoutes-v0":
            assert (first_info["routes"] == -1).all()
            stops = [row[row >= 0].tolist() for row in info.pop("routes")]
            assert stops == [route[1:-1] for route in expected.pop("routes")]
        assert_same(info, expected)


def test_fixed_shape_info_refuses_a_batch():
    with pytest.raises(ValueError, match="single environment"):
        FixedShapeInfo(make("Patrol-v0", True))
