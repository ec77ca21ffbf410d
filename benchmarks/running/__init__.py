"""Running trials, here or elsewhere, and storing them."""
