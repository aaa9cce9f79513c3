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

    # Half-pel prediction rounds halves up (7.6.4). Wherever a picture is not flat, that brightens
    # it a little, which the encoder's residuals then take back. These are in sixteenths of a level,
    # and were fitted to the drift of shaky GOPs of 250 P pictures.
    LUMA_ROUNDING = 3
    MAX_ROUNDED_CONTRAST = 128  # Beside a strong edge, the correction would add to the drift.
    # This serves vectors that have a half in just one direction. Every other column gets 1 more.
    CHROMA_ROUNDING = 4
    MIN_ROUNDED_CHROMA_CONTRAST = 8
