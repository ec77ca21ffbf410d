"""A track as steps of searching, and a reason for each km and hour that is not. Metres and seconds throughout."""
