"""Edits the headers of copied and of newly encoded pictures, so that they make one stream."""
