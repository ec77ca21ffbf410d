import argparse

from lizard_gym._support.threads import one_thread
from lizard_gym.benchmarks.reporting.tables import markdown
from lizard_gym.benchmarks.speed import agents, commands

MEASURES = (
    agents.against_baseline,
    agents.uneven_levels,
    agents.batched,
    agents.whole_jobs,
    agents.scaling,
    commands.plans,
)

if __name__ == "__main__":
    by_name = {measure.__name__: measure for measure in MEASURES}
    parser = argparse.ArgumentParser(description="Measure speed, and print the tables as Markdown.")
    parser.add_argument("tables", nargs="*", help=f"Of {', '.join(by_name)}. All of them by default.")
    chosen = parser.parse_args().tables or list(by_name)
    if unknown := [name for name in chosen if name not in by_name]:
        parser.error(f"there is no table {unknown[0]}")
    for name in chosen:
        with one_thread():
            table = by_name[name]()
        print(f"{table.title}\n\n{markdown(table)}\n", flush=True)
