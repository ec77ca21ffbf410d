"""The park as ground to walk on: distances, neighbours and travel times."""
