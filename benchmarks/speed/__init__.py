"""The speed benchmark: `python -m lizard_gym.benchmarks.speed`. Ratios are measured within one run."""
