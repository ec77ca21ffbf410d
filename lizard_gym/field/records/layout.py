"""What a user can tell us about their files."""

from dataclasses import dataclass

from lizard_gym._support.checks import one_of


@dataclass(frozen=True, kw_only=True)
class Layout:
    """What a file does not say for itself. Whatever is left out is worked out from the file."""

    id_column: str | None = None
    effort_column: str | None = None
    detection_column: str | None = None
    date_column: str | None = None
    x_column: str | None = None
    y_column: str | None = None
    post_column: str | None = None
    ignore: tuple[str, ...] = ()  # columns of the targets that are no features
    date_order: str | None = None  # "dmy", "mdy" or "ymd"
    decimal: str | None = None  # "point" or "comma"
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.date_order is not None:
            one_of("the date order", self.date_order, ("dmy", "mdy", "ymd"))
        if self.decimal is not None:
            one_of("the decimal mark", self.decimal, ("point", "comma"))
        if isinstance(self.ignore, str):
            object.__setattr__(self, "ignore", (self.ignore,))
