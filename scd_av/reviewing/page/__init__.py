"""The review page, which is sent as one document."""
