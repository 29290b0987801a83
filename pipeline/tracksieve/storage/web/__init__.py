"""An HTTP client fit for a crawl. Only `client` and what it imports load aiohttp."""
