# The constants that the compiler must see as literals in the loops of convolution.py.

cdef enum:
    # A layer has one of these numbers of outputs.
    NARROW = 48
    WIDE = 64
