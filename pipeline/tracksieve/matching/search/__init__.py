"""Finds candidates: probes meet postings, and the seeds that line up are chosen."""
