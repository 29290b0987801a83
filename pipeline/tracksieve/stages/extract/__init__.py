"""The first stage of both jobs: input files to ledger rows and fingerprints."""
