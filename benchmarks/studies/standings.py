"""Regret of every agent on every family, and how `bayes` stands against the best of the paper's agents."""

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym.benchmarks.reporting.page import Page
from lizard_gym.benchmarks.reporting.report import add_comparison
from lizard_gym.benchmarks.reporting.tables import Table, with_error
from lizard_gym.benchmarks.results import Results, series_at, settings_of
from lizard_gym.benchmarks.statistics import standard_error

FAMILIES = "paper", "landscape", "sparse", "misleading", "threshold"
_RIVALS = "lizard", "lizard(lipschitz='estimate')", "cucb"
AGENTS = (
    "bayes",
    *_RIVALS,
    "thompson",
    "thompson(prior=(1, 12))",
    "lizard-adaptive",
    "minion",
    "zooming",
    "exploit",
    "random",
)
_EARLY = 50

# Per agent, cumulative regret as [settings, trials, (early, final)].
Regrets = dict[str, Array]


def add_leaderboard(page: Page, results: Results) -> None:
    if not results.failures:
        settings = settings_of(results)
        parks: dict[str, Regrets] = {}
        for park in dict.fromkeys(setting.park for setting in settings):
            played = [series_at(results, setting) for setting in settings if setting.park == park]
            parks[park] = {a: np.array([at[a].regret()[:, [_EARLY - 1, -1]] for at in played]) for a in AGENTS}
        page.heading("Regret")
        page.text("Expected detections lost over 500 rounds, ± one standard error. Lower is better.")
        page.headline(_regret_table(parks, results.trials), _ratio_table(parks))
    add_comparison(page, results)


def mean_ratio(ours: Array, theirs: Array) -> tuple[float, float]:
    """The mean over settings of the ratio of mean regrets, given as [settings, trials], and its error."""
    scale = theirs.mean(axis=1, keepdims=True)
    ratios = ours.mean(axis=1, keepdims=True) / scale
    return float(ratios.mean()), float(standard_error(((ours - ratios * theirs) / scale).mean(axis=0)))


def _regret_table(parks: dict[str, Regrets], trials: int) -> Table:
    rows = []
    for agent in AGENTS:
        totals = [regrets[agent][..., 1].mean(axis=0) for regrets in parks.values()]
        rows.append([agent, *(with_error(total.mean(), float(standard_error(total)), 0) for total in totals)])
    return Table(f"Regret over 500 rounds, averaged over the four settings, {trials} trials", ["agent", *parks], rows)


def _ratio_table(parks: dict[str, Regrets]) -> Table:
    rows = []
    for park, regrets in parks.items():
        bayes, lizard = regrets["bayes"], regrets["lizard"]
        rivals = np.array([regrets[rival][..., 1] for rival in _RIVALS])
        best = rivals[rivals.mean(axis=2).argmin(axis=0), np.arange(len(bayes))]
        by_setting = bayes.mean(axis=1) / lizard.mean(axis=1)
        rows.append(
            [
                park,
                with_error(*mean_ratio(bayes[..., 1], best), digits=3),
                with_error(*mean_ratio(bayes[..., 1], lizard[..., 1]), digits=3),
                *(f"{worst:.2f}" for worst in by_setting.max(axis=0)[::-1]),
            ]
        )
    header = ["park", "to best rival", "to LIZARD", "to LIZARD, worst setting", f"the same, first {_EARLY} rounds"]
    title = "Regret of bayes as a ratio; the best rival is LIZARD (L of 1 or estimated) or CUCB, setting by setting"
    return Table(title, header, rows)
