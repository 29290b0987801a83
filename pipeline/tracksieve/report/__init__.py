"""Reading a finished report: SQL views, pictures and HTML."""
