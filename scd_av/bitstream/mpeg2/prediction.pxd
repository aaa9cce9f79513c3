# The constants that the compiler must see as literals in the loops of prediction.py.

cdef extern from * nogil:
    # A macroblock's width and height, in half pixels. It is a long, not a member of the enum, so
    # that positions are clamped at the width at which they are then used as indices.
    const long MACROBLOCK_SPAN "32"

cdef enum:
    LEVEL_MASK = 0x0FFF  # the bits of a lane that a level fills

    # The lane of a colour word, and the term of a residual, that hold the field gap.
    GAP_LANE = 2
    GAP_TERM = 6
