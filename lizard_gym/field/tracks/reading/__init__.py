"""The files that parks hold, as tracks, finds and shapes in longitude and latitude."""
