"""The plan as one printable page: four maps in SVG, and the list of stops."""

from pathlib import Path
from typing import Any

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym._support.geometry import map_layout, wrapped_longitudes
from lizard_gym._support.pages import render
from lizard_gym.field.advice import HOT_SPOT, LEARN, REQUIRED, Overview, Plan

_SIZE = 1000
_MOST_LISTED = 36  # what fits on the sheet
# ColorBrewer's sequential schemes (Brewer and Harrower), which stay in order in grey.
_ORANGES = "#feedde", "#fdd0a2", "#fdae6b", "#fd8d3c", "#e6550d", "#a63603"
_PURPLES = "#f2f0f7", "#dadaeb", "#bcbddc", "#9e9ac8", "#756bb1", "#54278f"
_GREENS = "#edf8e9", "#c7e9c0", "#a1d99b", "#74c476", "#31a354", "#006d2c"
_REASONS = {HOT_SPOT: "#b84500", LEARN: "#0072b2", REQUIRED: "#222222"}


def map_page(plan: Plan, overview: Overview) -> str:
    targets, coordinates = overview.targets, overview.targets.unbroken_coordinates
    if coordinates is None:
        extent = "The targets have no coordinates, so they are drawn in the file's order."
    else:
        (west, south), (east, north) = coordinates.min(axis=0), coordinates.max(axis=0)
        x, y = ("longitude", "latitude") if targets.in_degrees else "xy"
        if targets.in_degrees:
            west, east = wrapped_longitudes(np.array([west, east]))
        extent = f"North is up; {x} {west:.7g} to {east:.7g}, {y} {south:.7g} to {north:.7g}."
        if targets.in_degrees:
            coordinates = coordinates * [np.cos(np.radians((south + north) / 2)), 1]
    centres, side = map_layout(coordinates, len(targets.ids))
    centres, side = centres * _SIZE, side * _SIZE

    def cells(which: Array) -> str:
        return "".join(f"M{x:.1f} {y:.1f}h{side:.1f}v{side:.1f}h-{side:.1f}z" for x, y in centres[which] - side / 2)

    def panel(title: str, about: str, values: Array, colours: tuple[str, ...], style: str) -> dict[str, Any]:
        top = values.max() or 1.0
        shade = np.minimum((values / top * len(colours)).astype(int), len(colours) - 1)
        layers = [(colour, cells((shade == k) & (values > 0))) for k, colour in enumerate(colours)]
        ticks = [format(top * k / 2, style) for k in range(3)]
        return {"title": title, "about": about, "layers": layers, "colours": colours, "ticks": ticks}

    percent = ".0%" if overview.risk.max() > 0.1 else ".1%"
    effort = ",.0f" if overview.past_effort.max() > 20 else ".3g"
    full = f"chance of a find at effort {overview.full_effort:g}"
    numbered = len(plan.stops) <= _MOST_LISTED
    radius = min(max(0.4 * side, 25 if numbered else 7), 60)
    spots = centres[[targets.position(stop.target) for stop in plan.stops]]
    badges = _apart(spots, 2.05 * radius) if numbered else spots
    return render(
        Path(__file__).with_name("map_page.html"),
        plan=plan,
        warnings=overview.warnings,
        panels=[
            panel("Risk", full, overview.risk, _ORANGES, percent),
            panel("Uncertainty", "width of the 90% interval on risk", overview.uncertainty, _PURPLES, percent),
            panel("Past effort", "in all; grey was never visited", overview.past_effort, _GREENS, effort),
        ],
        ground=cells(np.ones(len(centres), dtype=bool)),
        closed=cells(overview.closed),
        outline=2 if side > 30 else 0,
        marks=list(zip(plan.stops, spots.round(1).tolist(), badges.round(1).tolist(), strict=True)),
        radius=round(radius, 1),
        numbered=numbered,
        listed=plan.stops[:_MOST_LISTED],
        reasons=_REASONS,
        extent=extent,
    )


def _apart(spots: Array, gap: float) -> Array:
    """Where to put each number so that none hides another: on its spot, or as near as there is room."""
    turns = np.arange(400)
    spiral = gap * 0.35 * np.sqrt(turns)[:, None] * np.column_stack([np.cos(2.4 * turns), np.sin(2.4 * turns)])
    placed = np.empty((0, 2))
    for spot in spots:
        options = (spot + spiral).clip(gap / 2, _SIZE - gap / 2)
        free = (np.linalg.norm(options[:, None] - placed, axis=2) >= gap).all(axis=1)
        placed = np.vstack([placed, options[free.argmax()]])
    return placed
