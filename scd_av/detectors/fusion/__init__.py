"""The default detector: its features, its network, its decisions and its weights."""
