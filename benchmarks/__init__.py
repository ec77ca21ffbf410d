"""Benchmarks that compare agents: trials, statistics, reports and the paper's studies."""

from lizard_gym.benchmarks.harness import bench
from lizard_gym.benchmarks.replay_results import ReplayResults
from lizard_gym.benchmarks.replaying import replay
from lizard_gym.benchmarks.results import Results
from lizard_gym.benchmarks.running.store import load_results
from lizard_gym.benchmarks.studies.commands import leaderboard, reproduce
from lizard_gym.benchmarks.suite.entering import enter_suite
from lizard_gym.benchmarks.suite.results import SuiteResults
from lizard_gym.benchmarks.suite.trials import suite_seeds

__all__ = [
    "ReplayResults",
    "Results",
    "SuiteResults",
    "bench",
    "enter_suite",
    "leaderboard",
    "load_results",
    "replay",
    "reproduce",
    "suite_seeds",
]
