"""The park as a map, in pixels or in text. It shows the true risk, so it is for people, not for agents."""

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym._support.geometry import map_layout
from lizard_gym.park import Park

_WIDTH, _HEIGHT, _MAP, _MARGIN, _TOP = 640, 384, 296, 16, 56
_RISK, _EFFORT, _FIND, _PAPER = (213, 94, 0), (0, 94, 158), (255, 221, 0), (246, 246, 243)
_TEAMS = (0, 0, 0), (0, 158, 115), (120, 60, 160), (110, 110, 110)


class Display:
    def __init__(self, park: Park, risk: Array) -> None:
        self._usual_risk, self._risk = park.curves[:, -1], risk
        self._centres, self._side = map_layout(park.coordinates, park.n_targets)
        self._effort, self._lately, self._detections = np.zeros((3, park.n_targets))
        self._round = self._found = 0
        self._routes: list[list[int]] = []

    def add(self, effort: Array, detections: Array, risk: Array, routes: list[list[int]]) -> None:
        """A round, with each target's chance at full effort in it."""
        self._risk, self._routes = risk, routes
        self._effort, self._detections = effort.copy(), detections.copy()
        self._lately = 0.95 * self._lately + effort
        self._round += 1
        self._found += int(detections.sum())

    def rgb_array(self) -> Array:
        from PIL import Image, ImageDraw, ImageFont

        image = Image.new("RGB", (_WIDTH, _HEIGHT), "white")
        draw, font = ImageDraw.Draw(image), ImageFont.load_default(14)
        half = max(self._side * _MAP / 2, 1)
        right = _WIDTH - _MARGIN - _MAP
        for left, title, values, colour in (
            (
                _MARGIN,
                "True risk, and today's patrol",
                np.minimum(self._risk / (self._usual_risk.max() or 1), 1),
                _RISK,
            ),
            (right, "Where effort went lately", self._lately / (self._lately.max() or 1), _EFFORT),
        ):
            draw.text((left, _TOP - 21), title, fill="black", font=font)
            for (x, y), share in zip(self._centres * _MAP + [left, _TOP], values, strict=True):
                fill = tuple(round(p + share * (c - p)) for p, c in zip(_PAPER, colour, strict=True))
                draw.rectangle((x - half, y - half, x + half, y + half), fill, "white" if half > 4 else None)
        for team, route in enumerate(self._routes):
            corners = self._centres[route] * _MAP + [_MARGIN, _TOP]
            draw.line(list(map(tuple, corners)), _TEAMS[team % len(_TEAMS)], width=3, joint="curve")
        for i in np.flatnonzero(self._effort):
            x, y = self._centres[i] * _MAP + [_MARGIN, _TOP]
            r = max(0.85 * half * np.sqrt(self._effort[i]), 2)
            draw.ellipse((x - r, y - r, x + r, y + r), _FIND if self._detections[i] else _EFFORT, "black")
        if self._routes:
            x, y = self._centres[self._routes[0][0]] * _MAP + [_MARGIN, _TOP]
            draw.rectangle((x - 4, y - 4, x + 4, y + 4), "white", "black", width=2)
            draw.rectangle((260, 364, 268, 372), "white", "black", width=2)
            draw.text((276, 360), "post; a line is a team's route", fill="black", font=font)
        draw.text((_MARGIN, 10), self._status(), fill="black", font=font)
        for left, colour, meaning in (_MARGIN, _EFFORT, "effort, by area"), (150, _FIND, "with a find"):
            draw.ellipse((left, 362, left + 12, 374), colour, "black")
            draw.text((left + 18, 360), meaning, fill="black", font=font)
        return np.array(image)

    def ansi(self) -> str:
        """Targets that share a character add their efforts up."""
        cell = max(self._side, 1 / 40)
        column, row = ((self._centres - self._centres.min(axis=0)) / cell).round().astype(int).T
        targets, effort, found = np.zeros((3, row.max() + 1, column.max() + 1))
        for grid, values in (targets, 1), (effort, self._effort), (found, self._detections):
            np.add.at(grid, (row, column), values)
        marks = np.array(list(".123456789#"))[np.ceil(effort * 10 - 1e-6).clip(0, 10).astype(int)]
        cells = np.char.add(np.where(targets, marks, " "), np.where(found, "* ", "  "))
        routes = [f"Team {team}: {' > '.join(map(str, route))}" for team, route in enumerate(self._routes, 1)]
        key = ". not visited   1-9 tenths of effort   # full effort   * find"
        return "\n".join([self._status(), *("".join(line).rstrip() for line in cells), key, *routes])

    def _status(self) -> str:
        return f"Round {self._round}: {int(self._detections.sum())} found today, {self._found} in all"
