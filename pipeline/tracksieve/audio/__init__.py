"""Bytes to mono samples: decoding, archives and limits."""
