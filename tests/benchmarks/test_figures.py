import re
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex, to_rgb

from lizard_gym._support.reports.figures import FigureSize, label_text, make_panels, render_figure, wrap_text
from lizard_gym._support.reports.page import Page
from lizard_gym.agents.registry import BUILT_IN
from lizard_gym.benchmarks import bench, replay
from lizard_gym.benchmarks.reporting import plots
from lizard_gym.benchmarks.reporting.line_styles import styles
from lizard_gym.benchmarks.running.labels import with_labels

SMALL = {"targets": 6, "horizon": 30, "trials": 2, "jobs": 1}


def page_inches(path):
    box = re.search(rb"/MediaBox \[ 0 0 (\S+) (\S+) \]", Path(path).read_bytes())
    return [float(points) / 72 for points in box.groups()]


def test_a_pdf_has_truetype_fonts_whatever_the_users_settings_and_leaves_them_alone():
    with matplotlib.rc_context({"pdf.fonttype": 3, "text.usetex": True, "savefig.bbox": "tight"}):
        before = dict(matplotlib.rcParams.copy())
        figure, _ = make_panels([r"5% of a_b, $\epsilon^2$ $\undefined$"], size=FigureSize(3.3, 2))
        Page("", Path()).figure("f", figure, "")
        assert dict(matplotlib.rcParams.copy()) == before
    assert set(re.findall(rb"/Subtype /(\w*Type\d)", Path("f.pdf").read_bytes())) == {b"Type0", b"CIDFontType2"}
    assert page_inches("f.pdf") == pytest.approx([3.3, 2])


def test_every_agent_has_a_colour_and_a_marker_of_its_own():
    variants = [f"{name}({argument})" for name in BUILT_IN for argument in ("a=1", "a=2", "published=True")]
    others = [f"mine {k}" for k in range(30)]
    for labels in [*variants, *BUILT_IN, *others], variants:
        chosen = styles(labels).values()
        assert len({to_hex(style["color"]) for style in chosen}) == len(labels)
        assert len({style["marker"] for style in chosen}) == len(labels)


def test_a_style_does_not_depend_on_the_built_in_agents_beside_it():
    crowd = styles(["mine", "lizard(epsilon=1)", *BUILT_IN])
    assert crowd["lizard"] == {"color": "#009E73", "marker": "o", "linestyle": "-"}
    for label in "mine", *BUILT_IN:
        assert styles([label])[label] == crowd[label]


# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB.
PROTANOPIA = [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]]
DEUTERANOPIA = [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]]
RGB_TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


@pytest.mark.parametrize("vision", [np.eye(3), PROTANOPIA, DEUTERANOPIA])
def test_the_spare_colours_stand_apart_for_colour_blind_readers(vision):
    rgb = np.array([to_rgb(style["color"]) for style in styles([*"abcdefghijkl", *BUILT_IN]).values()])
    linear = np.where(rgb < 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    xyz = np.clip(linear @ np.transpose(vision), 0, 1) @ RGB_TO_XYZ.T / RGB_TO_XYZ.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116).T
    lab = np.column_stack([116 * y - 16, 500 * (x - y), 200 * (y - z)])
    distances = np.linalg.norm(lab[:12, None] - lab, axis=2)
    assert np.sort(distances)[:, 1].min() > 14


@pytest.mark.parametrize(
    "label, drawn",
    [
        (r"LIZARD $\epsilon=0.1$", r"LIZARD $\epsilon=0.1$"),
        (r"$\epsilon=$0.1 and $L_2$", r"$\epsilon=$0.1 and $L_2$"),
        ("a_b 5% $", r"a_b 5% \$"),
        ("$5-$10", r"\$5-\$10"),
        ("US$ or AU$", r"US\$ or AU\$"),
        (r"$5 at $\alpha$", r"\$5 at $\alpha$"),
        (r"$\undefined$ $x$ $a^$", r"\$\undefined\$ $x$ \$a^\$"),
        ("$a&b$", r"\$a&b\$"),
    ],
)
def test_only_valid_maths_is_drawn_as_maths(label, drawn):
    assert label_text(label) == drawn


def test_any_label_can_be_wrapped_and_drawn():
    rng = np.random.default_rng(0)
    figure, _ = make_panels([""])
    pieces = [*"$$$\\ _^%{}=(1x\n", r"\alpha", "$a + b$"]
    for _ in range(60):
        text = label_text("".join(rng.choice(pieces, size=8)))
        # Measuring a line parses it, and raises if it is invalid.
        wrapped = wrap_text(figure, text, 0.4)
        assert "".join(wrapped.split()) == "".join(text.split())
    assert wrap_text(figure, "one $a + b + c$ two", 0.4) == "one\n$a + b + c$\ntwo"


@pytest.mark.parametrize(
    "label, spec",
    [
        (r"LIZARD $\epsilon=0.1$", "lizard(epsilon=0.1)"),
        (r"$\undefined=1$", "lizard"),
        (r"$\epsilon \in (0, 1]$", "lizard"),
        (r"$5 at $L=2$", "lizard(lipschitz=2)"),
        ("cost $", "mine:Agent(path='$HOME', k=1)"),
        ("Mine (k=1)", "mine:Agent(name='$k=1$')"),
    ],
)
def test_a_label_ends_at_the_first_equals_sign_outside_maths(label, spec):
    assert with_labels([f"{label}={spec}"]) == [(label, spec)]
    assert with_labels([spec]) == [(spec, spec)]


def test_one_column_holds_long_labels_and_many_agents(without_pictures):
    labels = [r"$\alpha$ " + "long " * 16, "_" + "x" * 60, *(f"agent {k}" for k in range(14))]
    results = bench(agents=dict.fromkeys(labels, "random"), **SMALL | {"horizon": 3})
    curves = plots.performance_figure(results, FigureSize(3.3))
    forest = plots.differences_figure(results, results.differences(), FigureSize(3.3, 2))
    render_figure(curves, ["png"])
    with pytest.warns(UserWarning, match="do not fit a height of 2 inches"):
        render_figure(forest, ["png"])
    for figure in curves, forest:
        figure.draw_without_rendering()
        content = figure.get_tightbbox()
        assert min(content.x0, content.y0) >= 0 and content.x1 <= 3.3 and content.y1 <= figure.get_figheight()
        assert min(figure.axes[0].get_window_extent().size) / figure.dpi > 1.3
    assert len(curves.legends[0].get_texts()) == 16
    rows = [text.get_window_extent() for text in forest.axes[0].get_yticklabels()]
    assert [box.count_overlaps(rows) for box in rows] == [1] * 15


def test_another_size_reuses_the_trials(cli):
    flags = ["bench", "--targets", 6, "--horizon", 9, "--trials", 2, "--jobs", 1, "--out", "o", "--agent"]
    agent = r"LIZARD $\epsilon=0.1$=lizard(epsilon=0.1)"
    assert cli(*flags, agent, "--figure-size", 3.3)[0] == 0
    assert page_inches("o/regret.pdf")[0] == pytest.approx(3.3)
    assert "Reused 2 of 2" in cli(*flags, agent, "--figure-size", "5x2.5")[1]
    assert page_inches("o/regret.pdf") == pytest.approx([5, 2.5])
    for name in "summary.tex", "wide.tex":
        assert "\nLIZARD $\\epsilon=0.1$ & " in Path("o", name).read_text()
    assert "--figure-size must be in inches" in cli(*flags, agent, "--figure-size", "8cm")[2]


def test_a_replay_takes_a_size_and_marks_the_highest_share():
    visits = [(occasion, cell, 1, cell % 3 == 0) for occasion in range(8) for cell in range(10)]
    pd.DataFrame(visits, columns=["occasion", "cell", "hours", "found"]).to_csv("log.csv", index=False)
    pd.DataFrame({"cell": range(10)}).to_csv("targets.csv", index=False)
    agents = ["random", "hit-rate"]
    results = replay("targets.csv", "log.csv", share=0.25, agents=agents, trials=2, jobs=1, out="o", figure_size=3.3)
    assert [page_inches(f"o/{name}.pdf")[0] for name in ("share", "differences")] == pytest.approx([3.3, 3.3])
    bold = re.findall(r"(\S+) & \\textbf\{(\S+)", Path("o/wide.tex").read_text())
    assert bold == [("hit-rate", f"{100 * results.summary().share.max():.1f}")]


@pytest.mark.parametrize("size", [0, 330, float("nan"), "3.3", True, (3.3, 0), (3, 2, 1), ()])
def test_a_wrong_size_is_refused_before_any_trial(size):
    with pytest.raises(ValueError, match="figure size must be a width of 2 to 40 inches"):
        bench(out="o", figure_size=size, **SMALL)
    assert not Path("o").exists()


def test_the_curve_of_harm_prevented_ends_at_the_tables_figure():
    results = bench("landscape", poachers="reactive", agents="lizard", **SMALL)
    row = results.summary().iloc[-1]
    curve = plots.performance_figure(results).axes[0].lines[0].get_ydata()
    assert curve[-1] == pytest.approx(100 * (row.harm_random - row.harm) / (row.harm_random - row.harm_informed))
