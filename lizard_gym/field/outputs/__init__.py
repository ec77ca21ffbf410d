"""A plan as files and as a page."""
