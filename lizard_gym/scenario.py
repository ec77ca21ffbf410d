"""Only a pickled environment of release 0.1.0 looks here."""

from lizard_gym._support.pickles import from_another_release


class Scenario:
    def __new__(cls) -> "Scenario":
        raise from_another_release("0.1.0")
