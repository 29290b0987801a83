"""Read CSV, JSON and Parquet as people really save them. A fault is a ValueError naming a row."""
