import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lizard_gym._support.reports.page import Table
from lizard_gym.benchmarks import bench
from lizard_gym.benchmarks.table_formats import latex, markdown, wide_table

TABLE = Table("", ["agent", "a_1\nregret"], [[r"$\epsilon_1<2$ 5%", "-1.0 ± 0.1"], [r"$\undefined$ $", "2.0"]])


def test_latex_keeps_maths_and_marks_cells():
    assert latex(TABLE, best={(0, 1)}).splitlines()[2:6] == [
        r"agent & \begin{tabular}[b]{@{}r@{}}a\_1 \\ regret\end{tabular} \\",
        r"\hline",
        r"$\epsilon_1<2$ 5\% & \textbf{$-$1.0 $\pm$ 0.1} \\",
        r"\$\textbackslash{}undefined\$ \$ & 2.0 \\",
    ]


def test_markdown_marks_cells():
    table = Table("", ["agent", "a\nb"], [["x*", "1"], ["y", "2"]])
    assert markdown(table, best={(1, 1)}) == "| agent | a<br>b |\n| --- | ---: |\n| x\\* | 1 |\n| y | **2** |"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_table_compiles_without_packages():
    body = latex(TABLE, best={(0, 0), (0, 1)})
    Path("t.tex").write_text(r"\documentclass{article}\begin{document}" + body + r"\end{document}")
    subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], check=True, stdin=subprocess.DEVNULL)


def test_ties_are_all_best_and_an_unpaired_mean_never_is():
    rows = [
        ("p", "a", 200, 0.5, 3),
        ("p", "a", 500, 2.01, 3),
        ("p", "b", 500, 2.04, 3),
        ("p", "c", 500, 1.0, 2),
        ("q", "b", 500, 5.0, 3),
        ("q", "c", 500, 4.0, 3),
    ]
    summary = pd.DataFrame(rows, columns=["park", "agent", "round", "regret", "trials"])
    table, best = wide_table(summary.assign(regret_se=np.nan), ["a", "b", "c"], trials=3, reactive=())
    assert table.header == ["agent", "p\nregret", "q\nregret"]
    assert table.rows == [["a", "2.0", "failed"], ["b", "2.0", "5.0"], ["c", "1.0 (2 of 3 trials)", "4.0"]]
    assert best == {(0, 1), (1, 1), (2, 2)}


def test_each_setting_is_ranked_by_its_own_measure():
    agents = ["random", "lizard"]
    results = bench(
        "landscape", poachers=["steady", "reactive"], agents=agents, targets=6, horizon=30, trials=2, jobs=1
    )
    steady, reactive = (rows for _, rows in results.summary().groupby("poachers", sort=False))
    expected = {
        None: [steady.regret.min(), reactive.harm.min()],
        "performance": [steady.performance.max()],
        "prevented": [reactive.prevented.max()],
        "regret": [steady.regret.min()],
    }
    for measure, means in expected.items():
        bold = re.findall(r"\\textbf\{(\S+)", results.to_wide_latex(measure).replace("$-$", "-"))
        assert sorted(bold) == sorted(f"{mean:.1f}" for mean in means)
    assert "textbf" not in results.to_latex()
    with pytest.raises(ValueError, match="measure must be one of performance, prevented, regret, harm, not 'share'"):
        results.to_wide_latex("share")
