"""From the bytes of one file in one format to decoded frames, and the gaps between them."""
