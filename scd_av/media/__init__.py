"""Video and audio through PyAV: reading it, making stills of it, and writing it."""
