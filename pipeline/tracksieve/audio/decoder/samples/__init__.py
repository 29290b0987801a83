"""From decoded frames to mono samples at one rate, on the clock of the file."""
