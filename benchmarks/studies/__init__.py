"""Fixed experiments: the paper's, and the leaderboard."""
