"""A catalogue's folder: snapshots, tracks, fingerprints, index and ledger."""
