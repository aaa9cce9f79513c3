# The sizes in structure.py. They are C constants, so that its loops can be vectorised.

cdef enum:
    # A thumbnail, in cells. Each cell has two slopes of a byte each.
    COLUMNS = 32
    ROWS = 18
    LINE_BYTES = 64
    FLAT = 128

    # The blocks are 8 cells wide and 6 high.
    BLOCK_ROWS = 6
    BLOCK_LINE_BYTES = 16
    BLOCK_BYTES = 96
    BLOCKS_ACROSS = 4
    BLOCKS = 12

    MAX_SHIFT_ACROSS = 6
    MAX_SHIFT_DOWN = 3
    SHIFTS_ACROSS = 13
    SHIFTS_DOWN = 7
    SHIFTS = 91
    MAX_SCROLL = 10

    # The slopes have a margin as wide as the furthest shift.
    MARGIN_BYTES = 12
    PADDED_LINE_BYTES = 88
    PADDED_ROWS = 24
    PADDED_BYTES = 2112
    STRIP_BYTES = 384
