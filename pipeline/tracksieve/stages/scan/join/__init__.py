"""The join: from a crawl's fingerprints to plays, by way of seeds and candidates."""
