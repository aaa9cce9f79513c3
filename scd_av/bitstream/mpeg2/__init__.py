"""MPEG-1/2 video: start codes, headers, slices and DC images."""
