import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from lizard_gym.env import PatrolEnv

ROOT = Path(__file__).resolve().parents[1]
TARGETS, LOG = ROOT / "examples/park/simulated_targets.csv", ROOT / "examples/park/simulated_log.csv"
OCELOT = ROOT.parent / "shared/data/ocelot"
LEVELS = np.arange(11) / 10
needs_ocelot = pytest.mark.skipif(not OCELOT.is_dir(), reason="the ocelot survey is not beside the checkout")


def started(seed=0, **arguments):
    env = PatrolEnv(**arguments)
    env.reset(seed=seed)
    return env


def play(env, agent, rounds):
    """The regret of each round."""
    regret = []
    for _ in range(rounds):
        detections, _, _, _, info = env.step(agent.act())
        agent.update(info["effort"], detections)
        regret.append(info["regret"])
    return np.array(regret)


def python(*arguments, **options):
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def write(name, text, encoding="utf-8"):
    Path(name).write_bytes(text.encode(encoding))
    return name


SLOW_AGENT = """
import time
from threadpoolctl import threadpool_info
from lizard_gym.agents.lizard import Lizard

class Slow(Lizard):
    def __init__(self, problem, seed=None, note="note.txt"):
        super().__init__(problem, seed)
        assert {pool["num_threads"] for pool in threadpool_info()} == {1}
        assert open(note).read() == "hello"
        time.sleep(0.15)
"""
