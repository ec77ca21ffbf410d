import pytest

from lizard_gym.benchmarks import harness


@pytest.fixture
def without_pictures(monkeypatch):
    monkeypatch.setattr(harness, "write_report", lambda *_: None)
