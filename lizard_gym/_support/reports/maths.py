"""Finding the maths in a label, by one rule for figures and for LaTeX tables."""

import re
from functools import lru_cache

# As in Pandoc, no space may touch a dollar sign from inside. Two prices, as in "$5-$10", are not a formula either.
FORMULA = re.compile(r"(?<!\\)\$(?!\d[^$]*\$\d)(?!\s)[^$\n]+(?<![\s\\])\$")

# Matplotlib would draw some of these, but they break a LaTeX table.
_TABLE_SPECIALS = re.compile(r"(?<!\\)[%&#]")


def split_maths(label: str) -> list[tuple[str, bool]]:
    """Split a label into pieces, each with whether it is maths.

    A piece of maths keeps its dollar signs. A formula that Matplotlib cannot draw is text.
    """
    pieces = []
    start = 0
    for match in FORMULA.finditer(label):
        if _is_valid(match[0]):
            pieces.append((label[start : match.start()], False))
            pieces.append((match[0], True))
            start = match.end()
    pieces.append((label[start:], False))
    return pieces


@lru_cache(maxsize=256)
def _is_valid(formula: str) -> bool:
    from matplotlib.mathtext import MathTextParser

    if _TABLE_SPECIALS.search(formula):
        return False
    try:
        MathTextParser("path").parse(formula)
    except Exception:  # Not every malformed formula gives a ValueError, and none may cost a finished run its report.
        return False
    return True
