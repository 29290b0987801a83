"""Read a finished report: SQL views, exports, the HTML page and audio excerpts."""
