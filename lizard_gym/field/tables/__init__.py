"""A user's file as clean columns. Nothing here knows of patrols."""
