"""A park's own records: fit a simulated park to them, or plan tomorrow's patrol from them."""

from lizard_gym.field.advice import Plan, Route, Stop, Waypoint
from lizard_gym.field.backtesting.steps import Backtest, backtest
from lizard_gym.field.fitting import Fit, fit
from lizard_gym.field.planning.steps import plan
from lizard_gym.field.preparing import Prepared, prepare
from lizard_gym.field.records.layout import Layout
from lizard_gym.field.tracks.settings import TrackRules

__all__ = [
    "Backtest",
    "Fit",
    "Layout",
    "Plan",
    "Prepared",
    "Route",
    "Stop",
    "TrackRules",
    "Waypoint",
    "backtest",
    "fit",
    "plan",
    "prepare",
]
