"""A plan is an effort per target. These check one against its budget, and deal one out at random."""
