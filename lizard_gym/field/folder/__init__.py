"""A park's folder: `park.toml`, which is the user's, and the tables beside it, which `prepare` keeps up."""

SETTINGS, TARGETS, LOG = "park.toml", "targets.csv", "log.csv"
