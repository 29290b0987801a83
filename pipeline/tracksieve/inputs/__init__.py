"""Listings and manifests to one Arrow table of a job's input files."""
