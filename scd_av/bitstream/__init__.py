"""MPEG-1/2 video syntax: start codes, headers, slices and DC images. Imports no PyAV."""
