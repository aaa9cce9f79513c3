"""Rebuilds the weights of the fusion detector. See docs/fusion.md."""
