"""Decoding chosen frames, and turning them into images as a viewer would see them."""
