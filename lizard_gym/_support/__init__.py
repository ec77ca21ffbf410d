"""Helpers that know nothing of patrols: checks, files, compiling, pages."""
