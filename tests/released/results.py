"""What this version's agents and route search give for fixed seeds. `python tests/released/results.py` pins it anew."""

import json
from pathlib import Path

import numpy as np

import lizard_gym
from lizard_gym.agents import make_agent
from lizard_gym.agents.seeding import AgentSeed
from lizard_gym.env import PatrolEnv
from lizard_gym.oracle.routes import Crossing, plan_walks

RECORD = Path(__file__).with_name("results.json")
PAPER_AGENTS = "lizard", "cucb", "zooming", "minion"
AGENTS = [
    *PAPER_AGENTS,
    *(f"{name}(published=True)" for name in PAPER_AGENTS),
    *(
        "lizard(lipschitz='estimate', window=30)",
        "lizard-adaptive",
        "thompson",
        "random",
        "exploit",
        "hit-rate",
        "gp-ucb",
    ),
]


def regret(spec, park):
    env, total = PatrolEnv(park, 12, 2.5), 0
    env.reset(seed=3)
    agent = make_agent(spec, env.problem, seed=AgentSeed(3))
    for _ in range(120):
        detections, _, _, _, info = env.step(agent.act())
        agent.update(info["effort"], detections)
        total += info["regret"]
    return total


def beliefs(park, poachers):
    """Of `bayes`, after patrols that it did not choose: in its own play, rounding could tip a plan."""
    env = PatrolEnv(park, 30, 8, poachers=poachers)
    env.reset(seed=3)
    agent, other = (make_agent(name, env.problem, seed=AgentSeed(3)) for name in ("bayes", "random"))
    for _ in range(400):
        scores, (detections, *_, info) = agent.scores(), env.step(other.act())
        agent.update(info["effort"], detections)
    return [float(part.sum()) for part in (scores, *agent.interval())]


def stops(crossing_counts):
    from scipy.sparse.csgraph import dijkstra

    rng, places, levels = np.random.default_rng(3), np.indices((14, 14)).reshape(2, -1).T / 4, np.arange(4) / 4
    steps = np.abs(places[:, None] - places).sum(axis=2)
    travel, came_from = dijkstra((steps == 0.25) * rng.uniform(0.2, 0.4, steps.shape), return_predecessors=True)
    crossing = Crossing(np.arange(196), came_from, places / 2, 1) if crossing_counts else None
    gains, starts = rng.random((196, 1)) * np.sqrt(levels), np.array([0, 90, 90])
    walks = plan_walks(gains, levels, travel, starts, starts, 9, rng, crossing=crossing)
    return [4 * node + level for walk in walks for node, level in walk]


def results():
    found = {spec: [regret(spec, park) for park in ("paper", "landscape")] for spec in AGENTS}
    for case in ("paper", "steady"), ("threshold", "shifting"), ("landscape", "seasonal(period=90, whole_park=1)"):
        found[f"bayes on {', '.join(case)}"] = beliefs(*case)
    return found | {"routes": stops(False), "routes with crossing": stops(True)}


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(np.round(values, 6).tolist())}" for name, values in results().items()]
    RECORD.write_text("{\n " + ",\n ".join([f'"version": "{lizard_gym.__version__}"', *lines]) + "\n}\n")
