"""The jobs that search a catalogue: scan, duplicates and identify."""
