"""A colour and a marker of its own for each agent in a figure."""

import colorsys
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.colors import to_hex, to_rgb

# Keyword arguments of a Matplotlib line.
Style = dict[str, Any]

# Most colours are Okabe and Ito's or Paul Tol's. Markers and dashes tell lines apart without colour.
_BUILT_IN_STYLES = {
    "lizard": ("#009E73", "o"),
    "cucb": ("#D55E00", "s"),
    "zooming": ("#E69F00", "^"),
    "minion": ("#CC79A7", "v"),
    "bayes": ("#0072B2", "D"),
    "gp-ucb": ("#AA3377", "<"),
    "hit-rate": ("#663300", ">"),
    "thompson": ("#56B4E9", "P"),
    "lizard-adaptive": ("#332288", "X"),
    "sb3": ("#EE3366", "+"),
    "exploit": ("#000000", "*"),
    "random": ("#999999", "x"),
}
# Each was chosen to lie far from all the others in CIELAB, also under simulated protanopia and deuteranopia.
_SPARE_COLOURS = (
    "#0033BB",
    "#99BB66",
    "#661144",
    "#33BBCC",
    "#996633",
    "#3399FF",
    "#663333",
    "#3355BB",
    "#AABB88",
    "#770066",
    "#0066EE",
    "#885544",
)
# A triple (n, 1, 0) is a star with n points, and (n, 2, 0) an asterisk. More shapes would look alike in print.
_SPARE_SHAPES = ("p", "d", (4, 1, 0), (6, 2, 0), (3, 1, 0), "h")
_SPARE_LETTERS = "ABCEFGHKLMNRSTUWZ"
_SPARE_DASHES = ("-", (0, (4, 1.5)), ":", "-.")
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def styles(labels: Sequence[str]) -> dict[str, Style]:
    """Return a line style for each label. No two share a colour or a marker.

    A built-in agent always has the same style, which its first variant takes if the agent itself is absent. Its
    `published=True` variant is dashed, in a shade of its colour. All others take the spare styles in order.
    """
    by_label: dict[str, Style] = {}
    taken = set(labels)
    spare_styles = _spare_styles()
    for label in labels:
        name = label.partition("(")[0].strip()
        if name not in _BUILT_IN_STYLES:
            by_label[label] = next(spare_styles)
            continue
        colour, marker = _BUILT_IN_STYLES[name]
        if label == f"{name}(published=True)":
            by_label[label] = next(spare_styles) | {"color": _shade(colour), "linestyle": "--"}
        elif label == name or name not in taken:
            by_label[label] = {"color": colour, "marker": marker, "linestyle": "-"}
            taken.add(name)
        else:
            by_label[label] = next(spare_styles)
    return by_label


def variant_styles(agent: str, count: int) -> list[Style]:
    """Return the styles for a panel of one agent's variants: the agent's own, and then spare ones."""
    return [styles([agent])[agent], *itertools.islice(_spare_styles(), count - 1)]


def _spare_styles() -> Iterator[Style]:
    """Yield styles without end. Their shapes are hollow, where those of the built-in agents are filled."""
    for colour, marker, dashes in zip(_spare_colours(), _spare_markers(), itertools.cycle(_SPARE_DASHES)):
        style = {"color": colour, "marker": marker, "linestyle": dashes}
        if marker in _SPARE_SHAPES:
            yield style | {"markerfacecolor": "white", "markersize": 6}
        else:
            yield style | {"markeredgewidth": 0.3, "markersize": 6.5}


def _spare_colours() -> Iterator[str]:
    yield from _SPARE_COLOURS
    for k in itertools.count():
        hue = k * _GOLDEN_RATIO % 1
        lightness = 0.3 + 0.13 * (k % 3)
        yield to_hex(colorsys.hls_to_rgb(hue, lightness, 0.6))


def _spare_markers() -> Iterator[Any]:
    yield from _SPARE_SHAPES
    for symbol in itertools.chain(_SPARE_LETTERS, itertools.count(1)):
        yield rf"$\mathrm{{{symbol}}}$"


def _shade(colour: str) -> str:
    """Return a darker shade of a colour, or a lighter one if it is dark already."""
    rgb = np.array(to_rgb(colour))
    if rgb.mean() < 0.3:
        return to_hex(tuple(0.4 + 0.6 * rgb))
    return to_hex(tuple(0.6 * rgb))
