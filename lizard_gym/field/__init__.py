"""A park's own records: fit a simulated park to them, or plan tomorrow's patrol from them."""

from lizard_gym.field.advice import Plan, Route, Stop, Waypoint
from lizard_gym.field.fitting import Fit, fit
from lizard_gym.field.planning.steps import plan
from lizard_gym.field.records.layout import Layout

__all__ = ["Fit", "Layout", "Plan", "Route", "Stop", "Waypoint", "fit", "plan"]
