"""The oracle of a replay: whole visits, out of those that a survey made on one occasion."""

from dataclasses import dataclass

import numpy as np

from lizard_gym._support.checks import Array


@dataclass(eq=False)
class Offer:
    """It holds the coming occasion alone, as later efforts may tell of what was found before them."""

    efforts: Array  # 0 where a site was not surveyed
    share: float

    @property
    def budget(self) -> float:
        """The effort of that share of the visits, rounded to whole ones of the mean length."""
        surveyed = self.efforts[self.efforts > 0]
        return max(round(self.share * len(surveyed)), 1) * float(surveyed.mean()) if len(surveyed) else 0.0

    def best_plan(self, values: Array, levels: Array, rng: np.random.Generator) -> Array:
        """By gain per effort, which is the exact optimum where all visits are of one length."""
        sites = np.flatnonzero(self.efforts)
        effort = self.efforts[sites].clip(max=levels[-1])
        above = np.searchsorted(levels, effort)
        part = (effort - levels[above - 1]) / (levels[above] - levels[above - 1])
        gain = (1 - part) * values[sites, above - 1] + part * values[sites, above] - values[sites, 0]
        return self.taken(sites[np.argsort(-gain / self.efforts[sites], kind="stable")])

    def taken(self, wanted: Array) -> Array:
        """The efforts at these sites, in this order, passing over each that no longer fits the budget."""
        plan, left = np.zeros(len(self.efforts)), self.budget * (1 + 1e-9)
        for site, effort in zip(wanted.tolist(), self.efforts[wanted].tolist(), strict=True):
            if effort <= left:
                plan[site], left = effort, left - effort
        return plan
