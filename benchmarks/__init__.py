"""Trials, statistics, reports and the paper's studies."""

from lizard_gym.benchmarks.harness import bench
from lizard_gym.benchmarks.results import Results
from lizard_gym.benchmarks.store import load_results

__all__ = ["Results", "bench", "load_results"]
