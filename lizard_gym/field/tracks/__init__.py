"""From GPS tracks, finds and map layers to a table of cells and a log."""
