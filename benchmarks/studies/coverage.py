"""The coverage of the 90% intervals of `bayes`, cross-validated by leaving out one kind of park at a time.

The intervals add a weighted misfit term to the posterior variance. This study chooses that weight again.
"""

import itertools
from statistics import NormalDist

import numpy as np
from joblib import Parallel, delayed

from lizard_gym._support.checks import Array
from lizard_gym._support.reports.page import Page, Table
from lizard_gym._support.threads import one_thread
from lizard_gym.agents.bayes import Bayes
from lizard_gym.agents.bayes.probabilities import INFLATION_WEIGHT, variance_inflation
from lizard_gym.agents.seeding import AgentSeed
from lizard_gym.benchmarks.running.sweep import RunConfig
from lizard_gym.benchmarks.studies import changing_risk, leaderboard, tuning
from lizard_gym.env import PatrolEnv
from lizard_gym.park import Park, probabilities_at_levels, to_hazard

_ROUNDS = (0, 100, 300)  # Coverage is measured at these rounds.
_NOMINAL_COVERAGE = 0.9
_MAX_TRIALS = 10
_CANDIDATE_WEIGHTS = (0, 0.2, 0.4, 0.6, 0.8, 1.2)


def add_coverage(page: Page, run_config: RunConfig) -> None:
    """Choose the weights on the tuning seed, measure their coverage on the run's seed, and add a table to `page`."""
    cases = {family: (family, "steady") for family in leaderboard.FAMILIES}
    for poachers in changing_risk.POACHERS:
        cases[f"landscape, {poachers}"] = ("landscape", poachers)
    trials = min(run_config.trials, _MAX_TRIALS)
    seeds = (tuning.tuning_seed(run_config.seed), run_config.seed)

    runs = list(itertools.product(seeds, cases.values()))
    coverages = []
    with Parallel(run_config.jobs or -1) as parallel:
        for done, (seed, (family, poachers)) in enumerate(runs, start=1):
            trial_seeds = np.random.SeedSequence(seed).generate_state(trials).tolist()
            per_trial = parallel(
                delayed(_trial_coverage)(family, poachers, n_targets, budget, trial_seed)
                for n_targets, budget in changing_risk.SETTINGS
                for trial_seed in trial_seeds
            )
            coverages.append(np.mean(per_trial, axis=0))
            if run_config.progress:
                run_config.progress(done, len(runs))
    tuning_coverage, test_coverage = np.array(coverages).reshape(len(seeds), len(cases), -1)

    rows = []
    chosen = leave_one_out_choices(tuning_coverage[:, :-1])
    for name, index, coverage in zip(cases, chosen, test_coverage, strict=True):
        weight = _CANDIDATE_WEIGHTS[index]
        rows.append([name, f"{weight:g}", f"{coverage[index]:.0%}", f"{coverage[-1]:.0%}", f"{coverage[0]:.0%}"])
    title = f"True detection probabilities within the 90% intervals of bayes, {trials} trials a setting"
    header = ["park", "weight chosen without it", "with that", "as shipped", "posterior alone"]
    page.heading("Do the intervals hold?")
    page.headline(Table(title, header, rows))


def leave_one_out_choices(coverage: Array) -> Array:
    """For each kind of park, choose the weight whose coverage on the other kinds is nearest 90% in squared error.

    Args:
        coverage: A float array of shape (kinds, weights), of fractions.

    Returns:
        An int array of shape (kinds,), of indices of weights.
    """
    loss = (coverage - _NOMINAL_COVERAGE) ** 2
    loss_on_other_kinds = loss.sum(axis=0) - loss
    return loss_on_other_kinds.argmin(axis=1)


def _trial_coverage(family: str, poachers: str, n_targets: int, budget: float, seed: int) -> Array:
    """Play one trial, and average `_coverage` over the measured rounds."""
    env = PatrolEnv(family, n_targets, budget, poachers=poachers)
    env.reset(seed=seed)
    coverages = []
    with one_thread():
        agent = Bayes(env.problem, AgentSeed(seed))
        for t in range(_ROUNDS[-1] + 1):
            if t in _ROUNDS:
                coverages.append(_coverage(agent, env.park))
            detections, _, _, _, info = env.step(agent.act())
            agent.update(info["effort"], detections)
    return np.mean(coverages, axis=0)


def _coverage(agent: Bayes, park: Park) -> Array:
    """Return the fraction of arms above zero effort, visited or not, whose interval holds the truth.

    The result has an entry for each candidate weight, and a last one for the weight that `bayes` uses.
    """
    weights = [*_CANDIDATE_WEIGHTS, INFLATION_WEIGHT]
    z = NormalDist().inv_cdf((1 + _NOMINAL_COVERAGE) / 2)
    levels = agent.levels[1:]

    # The intervals are normal on the scale of the log hazard.
    model, mean, sd = agent._posterior()
    true_hazard = to_hazard(probabilities_at_levels(park.curves, park.knots, levels))
    error = np.log(true_hazard.clip(1e-300)) - mean
    variance = sd[..., None] ** 2 + variance_inflation(model, sd)[..., None] * weights
    is_covered = error[..., None] ** 2 <= z**2 * variance  # (targets, levels, weights)
    return is_covered.mean(axis=(0, 1))
