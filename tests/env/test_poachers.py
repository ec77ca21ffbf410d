import copy
import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env
from scipy.special import expit, logit
from support import ROOT, started

from lizard_gym import History, Park
from lizard_gym.benchmarks import bench, load_results
from lizard_gym.oracle import solve
from lizard_gym.poachers import Drifting, Poachers, PoachersBatch, Reactive, Seasonal, Shifting, Snares

KINDS = "drifting", "seasonal", "shifting", "reactive"
FLAT = Park([[0, 0.1, 0.2]] * 400, coordinates=np.indices((20, 20)).reshape(2, -1).T)


class Calendar(Poachers):
    """They come on odd rounds alone."""

    def shift(self, round):
        return 99 if round % 2 else -np.inf


class ScarceSnares(Poachers):
    """Their shift is one number, which applies to the hazard."""

    shifts_hazard = True

    def shift(self, round):
        return -abs(round) / 2


class Constant(Poachers):
    def __init__(self, value, shifts_hazard=False):
        self.value = value
        self.shifts_hazard = shifts_hazard

    def shift(self, round):
        return self.value


def shifts(poachers, rounds, seed=0):
    env = started(seed, park=FLAT, poachers=poachers, history=0)
    seen = []
    for _ in range(rounds):
        seen.append(logit(env.park.curves[:, -1]) - logit(0.2))
        env.step(np.zeros(400))
    return np.array(seen)


def test_a_shift_moves_the_log_odds_at_full_effort_and_scales_the_rest_of_the_curve():
    env = started(park=Park([[0, 0.1, 0.25]]), poachers=Constant(np.log(3)))
    for _ in range(2):  # The shift does not accumulate.
        assert env.park.curves[0] == pytest.approx([0, 0.2, 0.5])  # The odds go from 1/3 to 1.
        env.step([1])


def test_a_certain_detection_is_deterred_as_one_of_95_percent_and_never_exceeds_1():
    park = Park([[0, 0.5, 1]] * 2)
    env = started(park=park, poachers=Constant(np.array([-np.log(19), 3])))
    assert env.park.curves[:, -1] == pytest.approx([0.5 / 0.95, 1])


def test_a_shift_of_the_log_hazard_applies_at_every_level():
    env = started(park=Park([[0, 0.5]]), poachers=Constant(np.log(2), shifts_hazard=True))
    assert env.park.expected([1]) == pytest.approx([1 - 0.5**2])
    assert env.park.expected([0.4]) == pytest.approx([1 - 0.8**2])


def test_harm_is_the_probability_at_full_effort_less_that_at_the_effort_spent():
    park = Park([[0, 0.1, 0.25], [0, 0.2, 0.25]])
    env = started(park=park, poachers=Constant(np.log(3)), objective="harm")
    _, reward, _, _, info = env.step([0.5, 0])
    assert reward == pytest.approx(-((0.5 - 0.2) + (0.5 - 0)))
    assert info["regret"] == pytest.approx((0.2 + 0.4) - 0.2)


@pytest.mark.parametrize(
    ("name", "documented"),
    [("drifting", "drifting(rounds=150)"), ("seasonal", "seasonal(period=180)"), ("shifting", "shifting(rounds=170)")],
)
def test_the_default_time_scales_are_the_documented_ones(name, documented):
    assert np.array_equal(shifts(name, 260), shifts(documented, 260))


def test_drift_has_its_stated_size_and_speed():
    seen = np.array([shifts("drifting(rounds=10)", 11, seed) for seed in range(30)])
    assert seen.std() == pytest.approx(1.2, rel=0.05)
    over_ten_rounds = np.corrcoef(seen[:, 0].ravel(), seen[:, 10].ravel())[0, 1]
    over_one_spacing = np.corrcoef(seen[:, 0, :-20].ravel(), seen[:, 0, 20:].ravel())[0, 1]
    assert over_ten_rounds == pytest.approx(np.exp(-1), abs=0.07)
    assert over_one_spacing == pytest.approx(np.exp(-1 / 8), abs=0.03)


def test_seasons_return_and_hot_spots_jump():
    seen = shifts("seasonal(period=20)", 21)
    assert seen[20] == pytest.approx(seen[0])
    assert seen[10] == pytest.approx(-seen[0])
    has_jumped = np.diff(shifts("shifting(rounds=20)", 300), axis=0).any(axis=1)
    gaps = np.diff(np.flatnonzero(has_jumped))
    assert 10 <= gaps.min() < gaps.max() <= 30
    assert gaps.mean() == pytest.approx(20, abs=1)


def test_the_season_of_the_whole_park_may_peak_at_any_time():
    first = np.array([shifts("seasonal(strength=0.001)", 1, seed)[0, 0] for seed in range(60)])
    assert (first.mean(), first.std()) == pytest.approx((0, 0.4), abs=0.12)


def test_the_season_of_the_whole_park_has_its_stated_standard_deviation():
    seen = shifts("seasonal(strength=0, whole_park=0.7, period=8)", 8)
    assert seen.std(axis=0) == pytest.approx(0.7)


def test_a_hot_spot_is_a_gaussian_bump_less_its_mean():
    (shift,) = shifts("shifting(strength=2, reach=3, share=0)", 1)
    squared_distance = ((FLAT.coordinates - FLAT.coordinates[shift.argmax()]) ** 2).sum(axis=1)
    bump = 2 * np.exp(-squared_distance / 18)
    assert shift == pytest.approx(bump - bump.mean())


def test_there_are_as_many_hot_spots_as_their_share_says():
    (shift,) = shifts("shifting(share=0.03, reach=0.1)", 1)
    assert (shift > 1).sum() == 12


def test_patrols_deter_and_displace_and_are_forgotten():
    env = started(park=FLAT, poachers=Reactive(deterrence=2, displacement=0.5, rounds=5), history=0)
    env.step(np.eye(400)[210])
    env.step(np.zeros(400))
    recent = (1 - np.exp(-1 / 5)) * np.exp(-1 / 5)
    expected = np.zeros((20, 20))
    expected[9:12, 9:12] = 0.5 * recent
    expected[10, 10] = -2 * recent
    assert logit(env.park.curves[:, -1]) - logit(0.2) == pytest.approx(expected.ravel())


def test_displacement_adds_up_over_the_neighbours_within_one_and_a_half_spacings():
    in_a_line = Park([[0, 0.5]] * 4, coordinates=[[0, 0], [1000, 0], [2000, 0], [3600, 0]])
    env = started(park=in_a_line, poachers="reactive", budget=2, history=0)
    env.step([0.5, 0, 1, 0])
    weight = 1 - np.exp(-1 / 10)
    shift = weight * np.array([-4 * 0.5, 0.3 * (0.5 + 1), -4, 0])
    assert env.park.curves[:, -1] == pytest.approx(expit(shift))


def test_reactive_poachers_have_lived_through_a_given_history():
    history = History([0, 0, 1, 1, 2], [0.75, 0.75, 0.25, 0.25, 0.5], [0] * 5, [-1, -1, -1, -1, -3])
    env = started(park=Park([[0, 0.2]] * 4), poachers=Reactive(2, 0, 5), history=history)
    recent = (1 - np.exp(-1 / 5)) * np.array([1, 0.5, 0.5 * np.exp(-2 / 5), 0])
    assert logit(env.park.curves[:, -1]) - logit(0.2) == pytest.approx(-2 * recent)


@pytest.mark.parametrize("kind", ["steady", *KINDS])
def test_regret_and_harm_are_of_the_round_as_it_stands(kind):
    env = started(park="threshold", n_targets=9, budget=2, poachers=kind, objective="harm")
    rng = np.random.default_rng(0)
    assert env.park.features.tolist() == started(park="threshold", n_targets=9).park.features.tolist()
    for _ in range(20):
        park = env.park
        effort = rng.random(9) / 5
        _, reward, _, _, info = env.step(effort)
        best = park.expected(park.knots[solve(park.curves, park.knots, 2)]).sum()
        assert info["regret"] == pytest.approx(best - park.expected(effort).sum())
        assert -reward == info["harm"] == pytest.approx((park.expected(np.ones(9)) - park.expected(effort)).sum())
    assert copy.deepcopy(env).step(effort)[4]["harm"] == env.step(effort)[4]["harm"]
    check_env(gym.make("lizard_gym/PatrolRL-v0", poachers=kind).unwrapped, skip_render_check=True)


def test_history_lives_through_the_change_and_rendering_shows_it():
    env = started(park=Park([[0, 0.5]] * 4), budget=4, poachers=Calendar, render_mode="rgb_array")
    history = env.problem.history
    assert (history.when.min(), history.when.max()) == (-50, -1)
    assert (history.detected == history.when % 2).all()
    frames = []
    for _ in range(3):
        env.step(np.zeros(4))
        frames.append(env.render()[56:352, :312])
    assert np.array_equal(frames[0], frames[2])
    assert frames[1].mean() < frames[0].mean() - 20


@pytest.mark.parametrize("kind", [*KINDS, "snares", Calendar, ScarceSnares])
@pytest.mark.parametrize(("park", "budget"), [("landscape", 2), ("threshold", 1), ("paper", 1.03)])
def test_the_batched_environment_scores_each_park_as_it_stands(kind, park, budget):
    envs = gym.make_vec("lizard_gym/Patrol-v0", 3, park=park, n_targets=6, budget=budget, horizon=4, poachers=kind)
    envs.reset(seed=0)
    rng = np.random.default_rng(0)
    probabilities_seen = set()
    for step in range(7):
        parks = envs.parks
        effort = rng.random((3, 6)) / 6
        info = envs.step(effort)[4]
        probabilities_seen.add(parks[0].curves[0, -1])
        if step == 4:  # This step only resets the parks.
            continue
        for k, current_park in enumerate(parks):
            single = started(park=current_park, budget=budget).step(effort[k])[4]
            assert info["regret"][k] == pytest.approx(single["regret"])
            assert info["harm"][k] == pytest.approx(single["harm"])
    assert len(probabilities_seen) > 1


def test_batched_reactive_poachers_are_the_single_ones():
    arguments = {"park": FLAT, "poachers": "reactive", "history": History([3], [1], [0], [-2])}
    envs = gym.make_vec("lizard_gym/Patrol-v0", 2, **arguments)
    single = started(**arguments)
    envs.reset(seed=0)
    for effort in np.random.default_rng(0).random((5, 2, 400)) / 400:
        assert envs.step(effort)[4]["harm"][1] == pytest.approx(single.step(effort[1])[4]["harm"], abs=1e-12)


@pytest.mark.parametrize(
    "kind", [Drifting(rounds=9), Seasonal(period=7), Shifting(rounds=5), Reactive(), Snares(0.6, 4)]
)
def test_the_vectorised_methods_agree_with_the_plain_ones(kind):
    efforts = np.random.default_rng(0).random((30, 400))
    quick = copy.copy(kind)
    plain = copy.copy(kind)
    for poachers in quick, plain:
        poachers.start(FLAT, np.random.default_rng(1))
    assert type(kind).shifts_through is not Poachers.shifts_through
    assert quick.shifts_through(-30, efforts) == pytest.approx(Poachers.shifts_through(plain, -30, efforts))
    batches = kind.batch_for(1, 400, 7), PoachersBatch(1, 400)
    for batch, poachers in zip(batches, (quick, plain), strict=True):
        batch.replace(0, poachers)
    for round, effort in enumerate(efforts):
        together, one_by_one = (batch.shift(np.array([round]), np.array([True])) for batch in batches)
        assert together == pytest.approx(one_by_one)
        for batch in batches:
            batch.watch(effort[None])


class Doubled:
    def shift(self, round):
        return 2 * super().shift(round)


class DoubleDrift(Doubled, Drifting):
    pass


class Moody(Reactive):
    def start(self, park, rng):
        super().start(park, rng)
        self.deterrence = 9 * rng.random()


class Wary(Seasonal):
    def watch(self, effort):
        self._complex_amplitude = self._complex_amplitude * (1 - effort)


class DoubleSnares(Doubled, Snares):
    pass


class HiddenSnares(Snares):
    def watch(self, effort):
        super().watch(effort / 2)


@pytest.mark.parametrize("kind", [DoubleDrift, Moody, Wary, DoubleSnares, HiddenSnares])
def test_a_subclass_with_its_own_behaviour_does_not_inherit_the_vectorised_methods(kind):
    arguments = {"park": "landscape", "n_targets": 6, "poachers": kind}
    envs = gym.make_vec("lizard_gym/Patrol-v0", 2, **arguments)
    single = started(5, **arguments)
    envs.reset(seed=[4, 5])
    assert kind.shifts_through is Poachers.shifts_through
    for effort in np.random.default_rng(0).random((5, 2, 6)) / 6:
        assert envs.step(effort)[4]["harm"][1] == pytest.approx(single.step(effort[1])[4]["harm"])


def test_a_users_own_batch_is_used_and_checked():
    class AllAtOnce(PoachersBatch):
        def shift(self, rounds, moved):
            return np.where(rounds[:, None] < 2, -np.inf, np.nan) * np.ones(3)

    class Absent(Poachers):
        def batch_for(self, n_parks, n_targets, horizon):
            return AllAtOnce(n_parks, n_targets)

    envs = gym.make_vec("lizard_gym/Patrol-v0", 2, n_targets=3, poachers=Absent)
    envs.reset(seed=0)
    assert envs.step(np.ones((2, 3)))[4]["expected_reward"].tolist() == [0, 0]
    with pytest.raises(ValueError, match="one for each of the 3 targets"):
        envs.step(np.ones((2, 3)))


@pytest.mark.parametrize("poachers", ["sneaky", "drifting(speed=2)", "seasonal(period=0)", "reactive(rounds=-1)", 3])
def test_invalid_poachers(poachers):
    with pytest.raises(ValueError, match=r"poachers|period|rounds"):
        started(poachers=poachers)


def test_bench_ranks_by_harm_where_poachers_react(cli):
    flags = "--targets 6 --horizon 30 --trials 3 --jobs 1 --agent exploit --agent random --agent bayes --out o"
    status, printed, _ = cli(
        "bench", "--park", "landscape", "--poachers", "reactive", "--poachers", "drifting", *flags.split()
    )
    assert status == 0
    results = load_results("o")
    summary = results.summary().set_index(["poachers", "agent"])
    ranked = [line.split()[0] for line in printed.partition("reactive")[2].splitlines()[3:6]]
    assert ranked == summary.loc["reactive"].sort_values("harm").index.tolist()
    by_rounds = results.rounds().groupby(["poachers", "agent"])[["harm", "regret"]].sum() / 3
    pd.testing.assert_frame_equal(by_rounds, summary[["harm", "regret"]].sort_index())
    assert results.differences().query("poachers == 'reactive'").regret.tolist() == pytest.approx(
        (summary.regret["reactive"] - summary.regret["reactive", "exploit"])[1:]
    )
    assert summary.performance["drifting", "exploit"] == pytest.approx(0, abs=1e-9)
    assert Path("o/harm.png").exists()


def test_a_version_1_folder_takes_more_trials_and_later_ones_open():
    shutil.copytree(ROOT / "tests/stored/results-v1", "old")
    old = json.loads(Path("old/settings.json").read_text())
    (setting,) = old["settings"]
    arguments = {name: setting[name] for name in ("park", "targets", "budget", "horizon", "history")}
    results = bench(**arguments, seed=old["seed"], agents=["cucb"], trials=1, jobs=1, out="old")
    assert results.summary().harm.notna().all()
    for stored in ROOT / "tests/stored/results-v2", ROOT / "tests/stored/results-v3":
        pd.testing.assert_frame_equal(load_results(stored).summary(), pd.read_csv(stored / "summary.csv"))
