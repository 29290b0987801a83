"""Two files side by side: saved fingerprints, alignment, differences and pictures."""
