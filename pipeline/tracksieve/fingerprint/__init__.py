"""Samples to words, one file per method. Arrays in, arrays out."""
