from collections.abc import Iterator

from threadpoolctl import threadpool_limits

from lizard_gym.benchmarks.reporting.tables import Table, markdown
from lizard_gym.benchmarks.speed.agents import against_baseline, batched, scaling, whole_jobs


def tables() -> Iterator[Table]:
    with threadpool_limits(1):
        yield against_baseline()
    yield from (measure() for measure in (batched, whole_jobs, scaling))


if __name__ == "__main__":
    for measured in tables():
        print(f"{measured.title}\n\n{markdown(measured)}\n", flush=True)
