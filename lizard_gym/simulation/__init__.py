"""What an episode is drawn from: its settings, and the patrols that came before it."""
