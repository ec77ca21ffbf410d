"""Filling in HTML templates, so that users' text stays text."""

from pathlib import Path
from typing import Any

import jinja2


def render(template: Path, /, **values: Any) -> str:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True)
    return environment.from_string(template.read_text(encoding="utf-8")).render(**values)
