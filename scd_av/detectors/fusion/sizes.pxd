# The sizes in the feature kernel. They are C constants, so that its loops can be vectorised.

cdef enum:
    # A thumbnail's luma, and each of its two planes of chroma, in cells.
    WIDTH = 32
    HEIGHT = 18
    CELLS = 576
    CHROMA_CELLS = 144
    COLOR_BYTES = 288

    LEVEL_BINS = 128
    BINS_PER_CHROMA = 8
    HUE_BINS = 64

    # Frames are compared at lags of 1, 2, 4 and so on to 128. An octave is the log2 of such a lag.
    OCTAVES = 8
    TREND_LAG = 8
    # The rings hold the longest lag's frames, and more rows than are ever unfinished.
    RING_FRAMES = 129
    RING_ROWS = 128
    ROW_DELAY = 64  # A frame's row is complete once this many more frames have come.

    # These are the sizes of local_features.py.
    LOCAL_RING_FRAMES = 32
    NEIGHBOURS = 3  # A change is sudden if it stands out from this many on either side.
    ALIVE_LAGS = 3
    SHIFT_LAGS = 2
    # The middle of the picture is sought up to this many cells away, which keeps it inside.
    MAX_SHIFT_ACROSS = 8
    MAX_SHIFT_DOWN = 5
