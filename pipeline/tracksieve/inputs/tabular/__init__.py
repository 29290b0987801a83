"""CSV, JSON Lines and Parquet as people really save them. Faults are ValueErrors naming a row."""
