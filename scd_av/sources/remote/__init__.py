"""Video behind a URL, through fsspec. Nothing here is imported for a local file."""
