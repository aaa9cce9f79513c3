"""Writing video: re-encoded clips, copied clips, their audio, and the output of `encode`."""
