"""What runs inside a decoder process. Nothing else imports PyAV, soundfile or soxr from here."""
