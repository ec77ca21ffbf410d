"""A park's own records: fit a simulated park to them, or plan tomorrow's patrol from them."""

from lizard_gym.field.advice import Plan, Stop
from lizard_gym.field.fitting import Fit, fit
from lizard_gym.field.layout import Layout
from lizard_gym.field.planning import plan

__all__ = ["Fit", "Layout", "Plan", "Stop", "fit", "plan"]
