"""Trials, statistics, reports and the paper's studies."""

from lizard_gym.benchmarks.harness import bench
from lizard_gym.benchmarks.results import Results
from lizard_gym.benchmarks.running.store import load_results
from lizard_gym.benchmarks.studies.commands import leaderboard, reproduce

__all__ = ["Results", "bench", "leaderboard", "load_results", "reproduce"]
