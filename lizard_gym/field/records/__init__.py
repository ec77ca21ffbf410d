"""What the rows of a park's tables mean: targets, and visits to them."""
