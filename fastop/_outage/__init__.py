"""The pointwise functions."""
