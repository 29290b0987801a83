"""Synthetic music, and a whole small job on it."""
