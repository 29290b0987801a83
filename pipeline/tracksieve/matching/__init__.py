"""Words to plays: postings, seeds and verification. Arrays in, arrays out."""
