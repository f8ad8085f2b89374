"""The commands that get a new installation going."""
