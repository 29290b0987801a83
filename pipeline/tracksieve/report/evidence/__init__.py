"""Evidence folders: writing one that needs no report beside it, and checking one again."""
