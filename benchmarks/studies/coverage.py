"""How often the 90% intervals of `bayes` hold the truth."""

import numpy as np
from joblib import Parallel, delayed

from lizard_gym._support.checks import Array
from lizard_gym._support.report_page import Page, Table
from lizard_gym._support.threads import one_thread
from lizard_gym.agents.bayes import Bayes
from lizard_gym.benchmarks.running.sweep import Running
from lizard_gym.benchmarks.studies import change_over_time, standings
from lizard_gym.env import PatrolEnv

_ROUNDS = 0, 100, 250, 500
_MOST_TRIALS = 20


def covered(park: str, poachers: str, n_targets: int, budget: float, seed: int) -> Array:
    """At each of the rounds, the share of all targets and levels above 0, visited or not."""
    env, shares = PatrolEnv(park, n_targets, budget, poachers=poachers), []
    env.reset(seed=seed)
    with one_thread():
        agent = Bayes(env.problem, seed)
        for played in range(_ROUNDS[-1] + 1):
            if played in _ROUNDS:
                (low, high), now = agent.interval(0.9), env.park
                truth = np.column_stack([now.expected(np.full(n_targets, level)) for level in agent.levels])
                shares.append(((low <= truth) & (truth <= high))[:, 1:].mean())
            detections, _, _, _, info = env.step(agent.act())
            agent.update(info["effort"], detections)
    return np.array(shares)


def coverage_study(page: Page, how: Running) -> None:
    cases = {family: (family, "steady") for family in standings.FAMILIES}
    cases |= {f"landscape, {kind}": ("landscape", kind) for kind in change_over_time.KINDS}
    seeds = np.random.SeedSequence(how.seed).generate_state(min(how.trials, _MOST_TRIALS)).tolist()
    rows = []
    with Parallel(how.jobs or -1) as parallel:
        for done, (name, case) in enumerate(cases.items(), start=1):
            runs = parallel(
                delayed(covered)(*case, *size, seed) for size in change_over_time.SETTINGS for seed in seeds
            )
            rows.append([name, *(f"{share:.0%}" for share in (*np.mean(runs, axis=0), np.mean(runs)))])
            if how.progress:
                how.progress(done * len(runs), len(cases) * len(runs))
    page.heading("Do the intervals hold?")
    header = ["park", *(f"round {played}" for played in _ROUNDS), "mean"]
    page.headline(Table(f"True chances within the 90% intervals of bayes, {len(seeds)} trials a setting", header, rows))
