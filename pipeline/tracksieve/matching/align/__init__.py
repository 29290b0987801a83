"""Follows a seed to a line through both recordings, and sets its edges."""
