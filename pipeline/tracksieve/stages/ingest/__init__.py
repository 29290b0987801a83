"""The jobs that write a catalogue: ingest and compaction."""
