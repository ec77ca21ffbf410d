"""Each team's stops, their order and the effort at each, within a shift."""

from lizard_gym.oracle.routes._tours import Walk
from lizard_gym.oracle.routes.solving import plan_walks, solve_routes
from lizard_gym.oracle.routes.tasks import Crossing, Limits

__all__ = ["Crossing", "Limits", "Walk", "plan_walks", "solve_routes"]
