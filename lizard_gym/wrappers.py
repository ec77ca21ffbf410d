"""The wrappers for RL, under the name that Gymnasium's users expect."""

from lizard_gym.env.fixed_shape_info import FixedShapeInfo
from lizard_gym.env.wrappers import LevelAction, MemoryObservation, PatrolRLEnv, SymmetricAction

__all__ = ["FixedShapeInfo", "LevelAction", "MemoryObservation", "PatrolRLEnv", "SymmetricAction"]
