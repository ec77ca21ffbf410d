"""The frozen benchmark suite, whose tasks are in `env/suite.py`.

`trials.py` plays them, `stored.py` holds the references and the baselines' results, and `scoring.py` turns harm into
scores. `entering.py` joins these for `leaderboard --agent`, and `report.py` writes its files.
"""
