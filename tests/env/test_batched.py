import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import ks_2samp

from lizard_gym import Park
from lizard_gym.vector import PatrolVectorEnv

ID, RL = "lizard_gym/Patrol-v0", "lizard_gym/PatrolRL-v0"


def test_it_agrees_with_single_environments_in_distribution():
    samples = []
    for mode in None, "sync":
        envs = gym.make_vec(ID, 400, mode, n_targets=5, budget=2, history=0)
        assert isinstance(envs, PatrolVectorEnv) == (mode is None)
        envs.reset(seed=0)
        steps = [envs.step(np.tile([1, 0.77, 0.5, 0.23, 0], (400, 1))) for _ in range(20)]
        samples.append([sum(step[1] for step in steps), steps[0][4]["regret"], steps[0][4]["expected_reward"]])
    assert all(ks_2samp(*pair).pvalue > 0.01 for pair in zip(*samples, strict=True))


def test_autoreset_matches_gymnasiums_step_by_step():
    park = Park([[0, 1, 1], [0, 0, 0]])
    native, sync = (gym.make_vec(ID, 2, mode, park=park, horizon=2) for mode in (None, "sync"))
    assert (native.action_space, native.observation_space) == (sync.action_space, sync.observation_space)
    assert np.array_equal(native.reset(seed=0)[0], sync.reset(seed=0)[0])
    for _ in range(7):
        (*ours, info), (*theirs, their_info) = (envs.step(np.array([[1, 1], [0, 1.0]])) for envs in (native, sync))
        assert all(map(np.array_equal, ours, theirs))
        assert all(np.array_equal(info[key], value) for key, value in their_info.items())
        assert info["_regret"].any() == bool(their_info)


def test_parks_are_replaced_and_may_differ_in_their_knots():
    def family(n_targets, rng):
        return Park(np.outer(rng.random(n_targets), np.linspace(0, 1, rng.integers(2, 30)) ** 2))

    envs = gym.make_vec(ID, 8, park=family, n_targets=2, horizon=1)
    envs.reset(seed=0)
    first, action = envs.parks, np.full((8, 2), 0.43)
    assert envs.step(action)[4]["expected_reward"] == pytest.approx([p.expected(action[0]).sum() for p in first])
    envs.step(action)
    assert all(old != new for old, new in zip(first, envs.parks, strict=True))
    assert envs.problem(3) == envs.problem(3)


def test_a_bad_action_names_its_park():
    envs = gym.make_vec(ID, 2, n_targets=2, strict=True)
    envs.reset(seed=0)
    for row, cause in ([np.nan, 0], "NaN"), ([1, 1], "over budget"):
        with pytest.raises(ValueError, match=f"park 1.*{cause}"):
            envs.step(np.array([[0, 0], row]))


def same_steps(native, sync, rng, count):
    for _ in range(count):
        actions = rng.uniform(-1.2, 1.2, native.action_space.shape).round(rng.integers(0, 4)).astype(np.float32)
        (*ours, info), (*theirs, their_info) = (envs.step(actions) for envs in (native, sync))
        for own, their in [*zip(ours, theirs, strict=True), *((info[key], their_info[key]) for key in their_info)]:
            assert own.shape == their.shape and np.allclose(own, their, atol=1e-6)
        assert ours[0].dtype == theirs[0].dtype


@pytest.mark.parametrize("poachers", ["steady", "drifting", "seasonal", "shifting", "reactive"])
@pytest.mark.parametrize(
    "name, arguments",
    [(ID, {}), (RL, {"objective": "harm"}), (RL, {"observation": "recent", "budget": 2.5, "max_episode_steps": 5})],
)
def test_the_native_form_keeps_the_contract_of_sync_vector_env(name, arguments, poachers):
    arguments = {"park": "landscape", "n_targets": 6, "horizon": 8, "poachers": poachers} | arguments
    native, sync = both = [gym.make_vec(name, 3, mode, **arguments) for mode in (None, "sync")]
    assert isinstance(native, PatrolVectorEnv)
    assert (native.action_space, native.observation_space) == (sync.action_space, sync.observation_space)
    rng, mask = np.random.default_rng(0), np.array([False, True, False])
    resets = [([7, 7, 7], None), ([1, None, 3], None), (None, mask), (5, mask), ([4, 5, 6], ~mask), (None, None)]
    for seed, chosen in resets + [(11, None)] * (name == RL):
        ours, theirs = (
            envs.reset(seed=seed, options=None if chosen is None else {"reset_mask": chosen})[0] for envs in both
        )
        assert np.allclose(ours, theirs, atol=1e-6) and native.get_attr("problem") == sync.get_attr("problem")
        same_steps(native, sync, rng, 12)
    for envs in both:
        for wrong in {"seed": [1, 2]}, {"options": {"reset_mask": np.array([True])}}:
            with pytest.raises((ValueError, AssertionError)):
                envs.reset(**wrong)


@pytest.mark.parametrize("poachers", ["steady", "drifting", "reactive"])
def test_a_masked_reset_changes_nothing_for_parks_that_share_a_generator(poachers):
    seen = []
    for resets in False, True:
        envs = gym.make_vec(ID, 3, n_targets=4, budget=4, horizon=6, poachers=poachers)
        envs.reset(seed=0)
        steps = [envs.step(np.ones((3, 4))) for _ in range(2)]
        if resets:
            envs.reset(options={"reset_mask": np.array([True, False, False])})
        steps += [envs.step(np.ones((3, 4))) for _ in range(20)]
        seen.append(np.array([np.column_stack([step[0], step[4]["expected_reward"]]) for step in steps]))
    assert np.array_equal(seen[0][:, 1:], seen[1][:, 1:]) and not np.array_equal(seen[0][:, 0], seen[1][:, 0])


def test_batched_rl_refuses_nan_and_can_still_render():
    envs = gym.make_vec(RL, 2, n_targets=2)
    envs.reset(seed=0)
    with pytest.raises(ValueError, match=r"park 1.*NaN"):
        envs.step(np.array([[0, 0], [np.inf, 0]]))
    envs = gym.make_vec(RL, 2, render_mode="ansi")
    envs.reset(seed=0)
    assert len(envs.render()) == 2


def test_each_park_can_be_reached_as_in_sync_vector_env():
    arguments = {"park": "landscape", "n_targets": 4, "horizon": 8, "poachers": "reactive"}
    native, sync = both = [gym.make_vec(RL, 2, mode, **arguments) for mode in (None, "sync")]
    seen, rng = [], np.random.default_rng(0)
    for envs in both:
        envs.reset(seed=5)
    same_steps(native, sync, rng, 3)
    for envs in both:
        envs.set_attr("shared", 1)
        envs.set_attr("own", ["a", "b"])
        seeds, draw = envs.np_random_seed, envs.envs[1].np_random.random()
        envs.envs[0].reset(seed=9)
        truth = [(env.unwrapped.park, round(env.unwrapped.optimum, 9), env.action_space) for env in envs.envs]
        calls = envs.call("get_wrapper_attr", "problem"), envs.call("render"), envs.render()
        seen.append((seeds, draw, truth, calls, envs.get_attr("shared"), envs.get_attr("own"), envs.np_random_seed))
        with pytest.raises(ValueError, match="2"):
            envs.set_attr("own", [1, 2, 3])
    assert seen[0] == seen[1] and seen[0][0] == (5, 6)
    same_steps(native, sync, rng, 12)
    with pytest.raises(NotImplementedError, match='vectorization_mode="sync"'):
        native.envs[0].step(np.zeros(4))


def test_the_seeds_of_an_unseeded_batch_give_its_parks_again():
    envs = gym.make_vec(RL, 2, n_targets=4)
    envs.reset()
    parks = envs.parks
    envs.reset(seed=list(envs.np_random_seed))
    assert envs.parks == parks
