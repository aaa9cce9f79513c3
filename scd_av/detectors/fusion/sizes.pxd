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

    # The blocks that are matched lie in 3 rows of 4.
    BLOCK_WIDTH = 8
    BLOCK_HEIGHT = 6
    BLOCK_CELLS = 48
    BLOCKS_ACROSS = 4
    BLOCKS = 12

    # A thumbnail is padded on each side by the furthest that a block is shifted.
    MAX_SHIFT_X = 4
    MAX_SHIFT_Y = 3
    PADDED_WIDTH = 40
    PADDED_HEIGHT = 24
    PADDED_CELLS = 960

    # A strip is one block wide and as high as the padded image. One starts at each column.
    STRIPS = 33
    STRIP_BYTES = 192
    ALL_STRIP_BYTES = 6336

    # Frames are compared at lags of 1, 2, 4, 8, 16 and 32. An octave is the log2 of such a lag.
    OCTAVES = 6
    MATCH_LAGS = 3
    TREND_LAG = 8
    # The rings hold the longest lag's frames, and more rows than are ever unfinished.
    RING_FRAMES = 33
    RING_ROWS = 32
