"""ZIP, tar, WARC and compressed files, read as streams in bounded memory."""
