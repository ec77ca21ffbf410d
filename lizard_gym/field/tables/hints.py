"""What a table's reader is told beforehand."""

import re
import unicodedata
from typing import NamedTuple


class Hints(NamedTuple):
    """Names are `simplified`. They tell the header from a title, and one separator or sheet from another."""

    known_names: set[str]
    key_names: set[str]  # a header has one of these
    encoding: str | None = None
    decimal: str | None = None  # "point" or "comma"


def simplified(header: str) -> str:
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", header).casefold()).strip("_")
