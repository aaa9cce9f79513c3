"""Compiled loops over plain arrays, shared by the routes, the detectors and the encoder."""
