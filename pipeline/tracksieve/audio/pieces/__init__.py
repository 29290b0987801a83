"""Putting together a recording or an archive that a mirror or a crawler keeps in pieces."""
