"""The parts of the model that an ablation can turn off. `Bayes` explains each."""

from typing import NamedTuple


class Parts(NamedTuple):
    features: bool = True
    space: bool = True
    shape: bool = True
    drift: bool = True
    seasons: bool = True
    empirical_bayes: bool = True
    streaks: bool = True
    patrols: bool = True


ALL_PARTS = Parts()
