"""What a table's reader is told beforehand."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple


class Hints(NamedTuple):
    """Names are `simplified`. They tell the header from a title, and one separator from another."""

    known_names: set[str]
    key_names: set[str]  # a header has one of these
    encoding: str | None = None
    decimal: str | None = None  # "point" or "comma"
    language: str | None = None  # of month names, besides the usual ones
    yes: tuple[str, ...] = ()
    no: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()  # what stands for no measurement; "none" says that nothing does


def folded(text: str) -> str:
    """In lower case, and without the accents on Latin letters."""
    if text.isascii():
        return text.casefold()
    apart = unicodedata.normalize("NFKD", text.casefold())
    return unicodedata.normalize("NFC", re.sub(r"(?<=[a-z])[\u0300-\u036f]+", "", apart))


@lru_cache(maxsize=4096)
def simplified(header: str) -> str:
    return re.sub(r"[\W_]+", "_", folded(header)).strip("_")


def words_of(header: str) -> list[str]:
    return simplified(header).split("_")
