"""Where a video's bytes are kept: files, parts, discs, images, memory, pipes and URLs."""
