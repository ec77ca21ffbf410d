"""What an RL policy sees, and what its actions mean. Training and the harness both go through this."""
