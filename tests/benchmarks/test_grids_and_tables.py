from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import started

from lizard_gym import oracle
from lizard_gym.agents import Agent
from lizard_gym.agents.lizard import Lizard
from lizard_gym.benchmarks import bench
from lizard_gym.benchmarks.running.trial import trial_seeds
from lizard_gym.families import FAMILIES
from lizard_gym.poachers import Poachers

SMALL = {"targets": 6, "horizon": 20, "trials": 3, "jobs": 1}


class Avoid(Poachers):
    def __init__(self, k=2.0):
        self.k = k
        self.last = 0.0

    def watch(self, effort):
        self.last = effort

    def shift(self, round):
        return -self.k * self.last


@pytest.mark.parametrize(
    "argument, values, labels",
    [
        ("agents", [partial(Lizard, epsilon=e) for e in (1, np.float64(0.001))], ["epsilon=1", "epsilon=0.001"]),
        ("agents", [(Lizard, {"epsilon": 1}), "Mine (tuned)=cucb(epsilon=0.1)"], ["Lizard(epsilon=1)", "Mine (tuned)"]),
        ("agents", {"lizard": "random", "Ours": "lizard"}, ["lizard", "Ours"]),
        ("poachers", [Avoid(1), Avoid(5)], ["Avoid(k=1)", "Avoid(k=5)"]),
        ("poachers", {"weak": "reactive(deterrence=1)", "strong": partial(Avoid, 9)}, ["weak", "strong"]),
        ("park", [partial(FAMILIES["landscape"], spread=2), "landscape(spread=1)"], ["spread=2", "spread=1"]),
        ("history", [0, 30], ["0", "30"]),
        ("n_levels", [2, 5], ["2", "5"]),
    ],
)
def test_a_grid_gives_a_row_for_each_value(argument, values, labels):
    results = bench(**SMALL | {"park": "landscape", "agents": "lizard", argument: values})
    column = "agent" if argument == "agents" else argument
    summary = results.summary()
    totals = results.rounds().groupby(column, sort=False).regret.sum() / 3
    assert [label in str(name) for label, name in zip(labels, summary[column], strict=True)] == [True, True]
    assert summary.regret.nunique() == 2
    assert totals.tolist() == pytest.approx(summary.regret.tolist())


def test_the_command_takes_labels_and_grids_and_keeps_an_edited_table(cli):
    flags = "bench --targets 6 --horizon 9 --trials 2 --jobs 1 --n-levels 3 --n-levels 5 --out o --agent"
    status, printed, _ = cli(*flags.split(), "A_1 & |b|=lizard(epsilon=1)")
    summary = pd.read_csv("o/summary.csv")
    assert status == 0 and "budget 1, levels 3, 2 trials" in printed
    assert summary[["history", "n_levels"]].to_numpy().tolist() == [[50, 3], [50, 5]]
    regret = f"{summary.regret[1]:.1f}"
    error = f"{summary.regret_se[1]:.1f}"
    markdown = Path("o/summary.md").read_text().splitlines()
    latex = Path("o/summary.tex").read_text().splitlines()
    assert markdown[0] == "| n_levels | agent | performance | regret |"
    assert markdown[3].startswith(r"| 5 | A_1 & \|b\| |") and markdown[3].endswith(f"| {regret} ± {error} |")
    assert latex[0] == r"\begin{tabular}{llrr}"
    assert latex[5].startswith(r"5 & A\_1 \& $|$b$|$ &") and latex[5].endswith(rf"& {regret} $\pm$ {error} \\")
    edited = "\n".join(["% mine", *latex])
    Path("o/summary.tex").write_text(edited)
    assert "summary.tex was edited" in cli(*flags.split(), "Other=lizard(epsilon=1)")[2]
    assert Path("o/summary.tex").read_text() == edited and "Other" in Path("o/summary.md").read_text()


def test_harm_is_on_one_scale_from_random_to_informed(cli):
    class Idle(Agent):
        def act(self):
            return np.zeros(6)

    results = bench("landscape", poachers="reactive", agents=["random", "lizard", Idle], **SMALL)
    summary = results.summary().set_index("agent")
    informed = 0
    for trial in range(3):
        env = started(trial_seeds(0, trial)[0], park="landscape", n_targets=6, poachers="reactive")
        for _ in range(20):
            probabilities = np.column_stack([env.park.expected(np.full(6, level)) for level in env.problem.levels])
            best_effort = oracle.solve(probabilities, env.problem.levels, 1) / 10
            *_, info = env.step(best_effort)
            informed += info["harm"] / 3
    at_random = summary.harm["random"]
    assert summary.prevented.tolist() == pytest.approx(100 * (at_random - summary.harm) / (at_random - informed))
    assert summary[["harm_random", "harm_informed"]].to_numpy() == pytest.approx(np.tile([at_random, informed], (3, 1)))
    assert summary[["performance", "optimal", "exploit"]].isna().all(axis=None)
    assert results.differences().prevented.tolist() == pytest.approx(summary.prevented[1:].tolist())
    _, printed, _ = cli(
        "bench", "--poachers", "reactive", "--agent", "random", "--trials", 2, "--horizon", 9, "--jobs", 1
    )
    assert "prevented 9" in printed and "Performance" not in printed
