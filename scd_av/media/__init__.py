"""Everything that touches PyAV: demuxing, the two routes, stills and clips."""
