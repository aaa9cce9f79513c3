"""Opening a source, demuxing and decoding it, and numbering and timing its frames."""
