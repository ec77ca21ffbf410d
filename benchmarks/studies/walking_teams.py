"""Agents whose plans must be walked."""

from lizard_gym._support.report_page import Page, Table
from lizard_gym.benchmarks.pasting import with_error
from lizard_gym.benchmarks.reporting.tables import PREVENTED_NOTE, ROUTES_NOTE
from lizard_gym.benchmarks.results import Results
from lizard_gym.benchmarks.running.settings import make_entrant, make_stage
from lizard_gym.benchmarks.running.sweep import Running, sweep

AGENTS, N_TARGETS, HORIZON, _MOST_TRIALS = ("bayes", "lizard", "cucb", "exploit"), 100, 500, 8


def walking_teams(page: Page, how: Running) -> Results:
    how = how._replace(trials=min(how.trials, _MOST_TRIALS))
    stages = [make_stage("landscape", N_TARGETS, 1, HORIZON, poachers=kind, teams=2) for kind in ("steady", "snares")]
    results = sweep(stages, [make_entrant(agent) for agent in AGENTS], how, page.folder / "teams")
    if not results.failures:
        last = results.summary().query(f"round == {HORIZON}").set_index(["poachers", "agent"])
        columns = ("steady", "regret"), ("snares", "prevented")
        cells = [[last.loc[(kind, agent), [score, f"{score}_se"]] for kind, score in columns] for agent in AGENTS]
        rows = [[agent, *(with_error(*cell) for cell in row)] for agent, row in zip(AGENTS, cells, strict=True)]
        title = f"Two teams of 8 hours on {N_TARGETS} targets, {HORIZON} rounds, {how.trials} trials"
        page.heading("Teams that walk")
        page.text(ROUTES_NOTE, PREVENTED_NOTE)
        page.headline(Table(title, ["agent", *(f"{kind}: {score}" for kind, score in columns)], rows))
    return results
