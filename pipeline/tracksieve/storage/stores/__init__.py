"""Single requests to remote storage, with a file for each kind of store that needs its own."""
