"""Find a catalogue's recordings in a crawl of web and P2P files."""

__version__ = "0.1.0"
