"""The decoded route: FFmpeg decodes, and each frame is shrunk."""
