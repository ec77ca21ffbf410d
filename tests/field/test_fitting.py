import numpy as np
import pytest
from sklearn.metrics import log_loss
from support import LOG, OCELOT, TARGETS, needs_ocelot, write

from lizard_gym import Park
from lizard_gym.benchmarks import bench
from lizard_gym.field import fit


def records(risk, feature, rng):
    target, hours = np.repeat(np.arange(len(risk)), 25), rng.uniform(0.1, 4, 25 * len(risk)).round(1)
    chance = risk[target] * hours / 4
    found = rng.random(len(target)) < chance
    write("t.csv", "cell,cover\n" + "".join(f"c{i},{value}\n" for i, value in enumerate(feature)))
    write(
        "l.csv", "cell,hours,found\n" + "".join(f"c{i},{h},{y}\n" for i, h, y in zip(target, hours, found, strict=True))
    )
    return log_loss(found, chance)


def test_it_recovers_known_curves():
    rng = np.random.default_rng(0)
    cover = rng.random(200)
    best_loss = records(0.8 * cover**2, cover, rng)
    result = fit("t.csv", "l.csv", out="park.json")
    assert best_loss - 0.005 < result.log_loss < best_loss + 0.02 < result.effort_only_log_loss
    assert np.abs(result.park.curves - np.outer(0.8 * cover**2, result.park.knots)).mean() < 0.025
    assert Park.load("park.json") == result.park
    assert (result.max_effort, result.park.ids[3]) == (4, "c3")


def test_held_out_targets_do_not_leak():
    """A feature that merely names the target would pay only if its visits were on both sides of a fold."""
    rng = np.random.default_rng(1)
    records(rng.choice([0.02, 0.9], 40), rng.random(40), rng)
    result = fit("t.csv", "l.csv")
    assert result.log_loss > result.effort_only_log_loss - 0.02


def test_visits_of_one_length_give_no_jump_at_the_origin():
    rows = "".join(f"C{k % 25 + 1:02},4,{k % 13 == 0}\n" for k in range(1000))
    curves = fit(TARGETS, write("l.csv", "cell,hours,found\n" + rows)).park.curves
    assert curves[:, 1] / curves[:, 10] == pytest.approx(0.1, abs=0.02)
    assert curves[:, 10].mean() == pytest.approx(1 / 13, abs=0.01)


def test_the_command_says_what_it_chose(cli):
    status, printed, _ = cli("fit", TARGETS, LOG, "--out", "park.json", "--ignore", "road_km")
    assert status == 0
    assert all(words in printed for words in ("effort 'hours'", "finds 'snares'", "'longitude'", "effort alone"))
    assert Park.load("park.json").features.shape == (25, 5)


def test_too_few_finds():
    with pytest.raises(ValueError, match="a find at 5 or more targets"):
        fit(TARGETS, write("l.csv", "cell,hours,found\nC01,1,1\n"))


@needs_ocelot
def test_the_ocelot_survey():
    result = fit(OCELOT / "targets.csv", OCELOT / "log.csv")
    assert result.log_loss <= 0.222 < result.effort_only_log_loss
    results = bench(result.park, targets=25, trials=2, horizon=30, jobs=1)
    assert (len(results.summary()), results.failures) == (4, [])


def test_a_lower_maximum_effort_only_cuts_the_curves_short():
    rng = np.random.default_rng(2)
    cover = rng.random(100)
    records(0.8 * cover, cover, rng)
    whole, half = fit("t.csv", "l.csv"), fit("t.csv", "l.csv", max_effort=2)
    assert half.park.curves[:, ::2] == pytest.approx(whole.park.curves[:, :6], abs=1e-4)
    assert half.log_loss == pytest.approx(whole.log_loss, abs=0.002)
