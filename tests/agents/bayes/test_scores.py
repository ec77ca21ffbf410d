"""The scores and the intervals that follow from a posterior, and how often they are renewed."""

import numpy as np
import pytest
from scipy.stats import norm
from support import LEVELS, play, started

from lizard_gym import History, Problem
from lizard_gym.agents import make_agent
from lizard_gym.agents.bayes.lagged_covariates import COVARIATE_SHAPE, DEPLETION, DETERRENCE
from lizard_gym.agents.bayes.lagged_effects import LaggedEffects
from lizard_gym.agents.bayes.model import AblationFlags, CurveModel
from lizard_gym.agents.bayes.probabilities import probability_moments
from lizard_gym.agents.bayes.scores import Scores

TWO_LEVELS = np.array([0.0, 1.0])


def curves(values):
    return np.maximum.accumulate(np.pad(values, ((0, 0), (1, 0))), axis=1)


def probability(eta):
    return 1 - np.exp(-np.exp(eta))


@pytest.mark.parametrize(
    "park, poachers, horizon",
    [
        ("sparse", "steady", 900),
        ("threshold", "steady", 9000),
        ("landscape", "drifting(strength=3, rounds=60)", 9000),
        ("paper", "steady", 200),
    ],
)
def test_scores_and_intervals_follow_from_the_posterior(park, poachers, horizon):
    env = started(1, park=park, n_targets=16, budget=6, poachers=poachers, horizon=horizon)
    agent = make_agent("bayes(patrols=False, averaging=False)", env.problem, seed=0)
    play(env, agent, 250)
    model = agent._fitted_model()
    eta, eta_sd = model.log_hazard(LEVELS[1:])
    local = model.dynamics.local
    assert local.drifts == (poachers != "steady")
    assert not model.dynamics.park.drifts

    quantiles = norm.ppf((np.arange(4000) + 0.5) / 4000)
    draws = probability(eta + eta_sd * quantiles[:, None, None])
    assert agent.estimate() == pytest.approx(curves(draws.mean(axis=0)), abs=0.01)
    assert agent.uncertainty()[:, 1:] == pytest.approx(draws.std(axis=0), abs=0.01)

    mean, sd = probability_moments(eta, eta_sd)
    rounds_left = np.clip(horizon - 250, 0, local.tau if local.drifts else 5000)
    z = 1.25 * np.log(1 + rounds_left / 15) * (sd**2 / (mean * (1 - mean))) ** 0.2
    scores = Scores(model, LEVELS, horizon - 250).current()
    assert scores == pytest.approx(curves(mean + z * sd) * (1 + 1e-4 * LEVELS))

    variance = eta_sd**2 + 0.4 * np.minimum(eta_sd**2 / 0.1, 1) * model.dynamics.change_probability
    for ours, end in zip(agent.interval(0.8), norm.interval(0.8, eta, np.sqrt(variance)), strict=True):
        assert ours == pytest.approx(curves(probability(end)))


def test_the_agents_score_counts_the_rounds_that_are_left():
    agent = make_agent("bayes(optimism=2, averaging=False)", Problem(1, 1, TWO_LEVELS, horizon=35))
    for found in 1, 0, 0, 0, 0:
        agent.update([1], [found])
    mean = agent.estimate()[0, 1]
    sd = agent.uncertainty()[0, 1]
    z = 2 * 1.25 * np.log(3) * (sd**2 / (mean * (1 - mean))) ** 0.2
    assert agent.scores()[0] == pytest.approx([0, 1.0001 * (mean + z * sd)])


@pytest.mark.parametrize("coverage", [0, 1])
def test_a_wrong_coverage_is_refused(coverage):
    with pytest.raises(ValueError, match="coverage"):
        make_agent("bayes", Problem(1, 1, TWO_LEVELS, 9)).interval(coverage)


def test_it_explores_half_as_much_where_patrols_surely_lower_the_finds():
    model = CurveModel(Problem(3, 1, TWO_LEVELS, 100))
    model.fit()
    halved = Scores(model, TWO_LEVELS, 100, optimism=0.5).current()
    inclusion = np.zeros(COVARIATE_SHAPE)
    inclusion[DETERRENCE, 0] = 1
    model.lagged_effects = LaggedEffects(inclusion=inclusion)
    assert Scores(model, TWO_LEVELS, 100).current() == pytest.approx(halved)


def test_where_patrols_deplete_the_score_is_multiplied_by_the_stock():
    model = CurveModel(Problem(2, 1, TWO_LEVELS, 100, history=History([0], [0.5], [0], [-3])))
    model.fit()
    eta, eta_sd = model.log_hazard(np.ones(1))
    inclusion = np.zeros(COVARIATE_SHAPE)
    inclusion[DEPLETION, 2] = 1
    model.lagged_effects = LaggedEffects(beta=0.5 * inclusion, inclusion=inclusion)
    scores = Scores(model, TWO_LEVELS, 100, optimism=0)

    # The stock grows back between fits, and the scores follow it.
    for now in 0, 30:
        model.now = now
        stock = np.array([[1 - 0.3 * 0.5**0.7 * np.exp(-(now + 3) / 18)], [1]])
        mean, _ = probability_moments(eta + 0.5 * np.log(stock), eta_sd)
        assert scores.current()[:, 1:] == pytest.approx(1.0001 * mean * stock)


def test_where_the_whole_park_drifts_it_looks_again_where_nothing_was():
    """Nothing is found for 100 rounds. Then finds rise, while only five of the targets are patrolled."""
    when, target = np.divmod(np.arange(4000), 20)
    is_visit = (when < 100) | (target < 5)
    found = (when >= 100) & (np.random.default_rng(0).random(4000) < (when - 100) / 100)
    history = History(target[is_visit], np.ones(is_visit.sum()), found[is_visit], when[is_visit] - 200)
    model = CurveModel(Problem(20, 5, TWO_LEVELS, 9, history=history), AblationFlags(patrols=False))
    model.fit()
    model._mean[5:, 0] = -12
    model._mean[0, 0] -= 3
    assert model.dynamics.park.drifts

    plain = Scores(model, TWO_LEVELS, rounds_left=0, optimism=0).current()[:, 1]
    scores = Scores(model, TWO_LEVELS, rounds_left=0).current()[:, 1]
    recent_effort = np.bincount(history.target, np.exp(history.when / 18))
    gap = np.average(plain, weights=recent_effort) - plain
    assert scores == pytest.approx(plain + 0.6 / (1 + recent_effort) * gap.clip(0))
    assert scores[5:] == pytest.approx(0.6 * scores[:5].mean(), rel=0.1)


def rounds_with_new_scores(n_targets, outcomes):
    agent = make_agent("bayes(patrols=False, streaks=False, averaging=False)", Problem(n_targets, 2, TWO_LEVELS, 900))
    effort = (np.arange(n_targets) < 2).astype(float)
    rounds = []
    previous = None
    for outcome in outcomes:
        scores = agent.scores()
        if not np.array_equal(scores, previous):
            rounds.append(agent.round)
        previous = scores
        agent.update(effort, effort * outcome)
    return rounds


@pytest.mark.parametrize("streak_length, longest_wait", [(1, 26), (60, 7)], ids=["stationary", "changing"])
def test_scores_are_renewed_every_round_at_first_and_never_wait_long(streak_length, longest_wait):
    outcomes = np.arange(800) // streak_length % 2
    outcomes[::5] = 1 - outcomes[::5]  # At a probability of 1, a refit would not show in the scores.
    rounds = rounds_with_new_scores(2, outcomes)
    assert rounds[:25] == list(range(25))
    assert np.diff(rounds).max() == longest_wait


def test_a_large_park_skips_a_refit_for_every_5000_targets():
    assert rounds_with_new_scores(10_000, [1, 0, 0, 1, 0, 0, 1]) == [0, 3, 6]
