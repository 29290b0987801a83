"""Decides whether an alignment is a play or chance."""
