"""The table of targets: ids, places, features and the field's rules."""

import unicodedata
import warnings
from dataclasses import dataclass

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym._support.files import FORMULA_STARTS, PathLike
from lizard_gym._support.limits import check_limit
from lizard_gym.field.records.columns import RecordSheet
from lizard_gym.field.records.layout import Layout
from lizard_gym.field.tables.hints import simplified
from lizard_gym.field.tables.values import MISSING, effort_reader, looks_numeric, number_reader, split_unit


@dataclass(frozen=True)
class Targets:
    file: str
    id_column: str
    ids: list[str]
    index: dict[str, int]  # by `id_key`
    features: Array | None
    coordinates: Array | None
    in_degrees: bool
    closed: Array
    minimum: Array
    posts: list[str] | None
    post_budgets: dict[str, float]
    notes: list[str]

    def position(self, name: str) -> int:
        key = id_key(name)
        if key in self.index:
            return self.index[key]
        alike = [known for known in self.ids if known.casefold().lstrip("0") == key.casefold().lstrip("0")]
        hint = f"; it has {alike[0]!r}" if alike and key else ""
        raise ValueError(f"unknown target {name!r}, which is not in {self.file}{hint}")


def id_key(name: str) -> str:
    """Also undoes the apostrophe with which a plan keeps an id from being taken for a formula."""
    if name.startswith("'") and name[1:].startswith(FORMULA_STARTS):
        name = name[1:]
    return unicodedata.normalize("NFC", name)


def read_targets(path: PathLike, layout: Layout) -> Targets:
    sheet = RecordSheet(path, layout)
    if not len(sheet):
        raise ValueError(f"{path} has a header and no targets")
    check_limit("targets", len(sheet))
    ignored = tuple(sheet.named(name) for name in layout.ignore)
    id_column = sheet.require("id", ignored)
    ids, index = _read_ids(sheet, id_column)
    axes, coordinates, in_degrees = _read_coordinates(sheet, (id_column, *ignored))
    rules = {role: sheet.find(role, (id_column, *ignored)) for role in ("post", "post_budget", "closed", "minimum")}
    others = [c for c in sheet.header if c not in (id_column, *axes, *rules.values(), *ignored)]
    features = {column: values for column in others if (values := _read_feature(sheet, column)) is not None}

    kind = "longitude and latitude" if in_degrees else "plane coordinates"
    chosen = [f"id {id_column!r}", f"{axes[0]!r} and {axes[1]!r} as {kind}" if axes else "no coordinates"]
    chosen += [f"{role.replace('_', ' ')} {column!r}" for role, column in rules.items() if column]
    notes = [*sheet.notes, f"{path}: {len(ids):,} targets; {', '.join(chosen)}"]
    notes.append(f"{path}: features: {', '.join(features) or 'none'}")
    if unused := [column for column in others if column not in features]:
        notes.append(f"{path}: not used, as they hold no numbers: {', '.join(unused)}")
    posts = _read_posts(sheet, rules["post"]) if rules["post"] else None
    return Targets(
        str(path),
        id_column,
        ids,
        index,
        np.column_stack(list(features.values())) if features else None,
        coordinates,
        in_degrees,
        np.nan_to_num(_read_amounts(sheet, rules["closed"], answers=True)) > 0,
        np.nan_to_num(_read_amounts(sheet, rules["minimum"])),
        posts,
        _post_budgets(sheet, posts, _read_amounts(sheet, rules["post_budget"])),
        notes,
    )


def _read_ids(sheet: RecordSheet, column: str) -> tuple[list[str], dict[str, int]]:
    ids = sheet.read(column, str, object).tolist()
    index: dict[str, int] = {}
    for row, name in enumerate(ids):
        first = index.setdefault(id_key(name), row)
        if not name:
            fault = "the target has no id"
        elif first != row:
            fault = f"the target {name!r} is repeated from {sheet.where(first)}"
        elif row == len(ids) - 1 and name.casefold() in ("total", "totals", "grand total"):
            fault = f"{name!r} looks like a row of sums, not a target; remove it"
        else:
            continue
        raise ValueError(f"{sheet.path}, {sheet.where(row)}: {fault}")
    return ids, index


def _read_coordinates(sheet: RecordSheet, taken: tuple[str, ...]) -> tuple[list[str], Array | None, bool]:
    named = sheet.layout.x_column or sheet.layout.y_column
    for roles in [("x", "y")] if named else [("longitude", "latitude"), ("x", "y")]:
        axes = [column for role in roles if (column := (sheet.require if named else sheet.find)(role, taken))]
        if len(axes) < 2:
            continue
        coordinates = np.column_stack([sheet.read(axis, number_reader(sheet, axis)) for axis in axes])
        if (missing := np.isnan(coordinates).any(axis=1)).any():
            raise sheet.fault(missing, "the target has no coordinates")
        off_globe = (np.abs(coordinates) > [180, 90]).any(axis=1)
        if roles[0] == "longitude" and off_globe.any():
            raise sheet.fault(off_globe, "longitude must lie within ±180 and latitude within ±90")
        on_a_grid = bool((coordinates == coordinates.round()).all())
        return (axes, coordinates, roles[0] == "longitude" or bool(named and not off_globe.any() and not on_a_grid))
    return [], None, False


def _read_feature(sheet: RecordSheet, column: str) -> Array | None:
    """None for a column of text. A stray word among numbers is an error, and so are mixed units."""
    texts = [text for text in sheet.texts(column) if text.casefold() not in MISSING]
    if 2 * sum(looks_numeric(split_unit(text)[0]) for text in texts) <= len(texts):
        return None
    number = number_reader(sheet, column, answers=True)
    same_unit = len({split_unit(text)[1] for text in texts}) == 1
    try:
        values = sheet.read(column, lambda text: number(split_unit(text)[0] if same_unit else text))
    except ValueError as error:
        raise ValueError(f"{error}; or leave the column out with --ignore") from None
    if (missing := np.isnan(values)).any():
        values[missing] = median = np.nanmedian(values)
        message = f"{column!r} is missing, and was filled in with the median, {median:g}"
        warnings.warn(str(sheet.fault(missing, message)), stacklevel=2)
    return values


def _read_amounts(sheet: RecordSheet, column: str | None, answers: bool = False) -> Array:
    if column is None:
        return np.full(len(sheet), np.nan)
    values = sheet.read(column, number_reader(sheet, column, answers) if answers else effort_reader(sheet, column))
    if (values < 0).any():
        raise sheet.fault(values < 0, f"{column!r} is negative")
    if answers and (neither := (values > 0) & (values != 1)).any():
        raise sheet.fault(neither, f"{column!r} must be yes or no; if it is no rule, rename it or use --ignore")
    return values


def _read_posts(sheet: RecordSheet, column: str) -> list[str]:
    """A second spelling would escape its post's budget, so it is joined to the first."""
    first: dict[str, str] = {}
    for name in sheet.texts(column):
        if first.setdefault(simplified(name), name) != name:
            warnings.warn(f"{sheet.path}: the post {name!r} is taken to be {first[simplified(name)]!r}", stacklevel=2)
    return sheet.read(column, lambda name: first[simplified(name)], object).tolist()


def _post_budgets(sheet: RecordSheet, posts: list[str] | None, amounts: Array) -> dict[str, float]:
    budgets: dict[str, float] = {}
    for row in np.flatnonzero(~np.isnan(amounts)).tolist():
        if not posts or not posts[row]:
            raise ValueError(f"{sheet.path}, {sheet.where(row)}: a post budget, but no post")
        if budgets.setdefault(posts[row], amounts[row]) != amounts[row]:
            raise ValueError(f"{sheet.path}, {sheet.where(row)}: a second budget for the post {posts[row]!r}")
    return budgets
