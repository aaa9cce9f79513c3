"""The compressed route: MPEG-1/2 is parsed into DC images, and never decoded."""
