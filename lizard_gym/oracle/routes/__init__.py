"""Each team's stops, their order and the effort at each, within a shift."""

from lizard_gym.oracle.routes.solving import Crossing, Limits, Walk, plan_walks, solve_routes

__all__ = ["Crossing", "Limits", "Walk", "plan_walks", "solve_routes"]
