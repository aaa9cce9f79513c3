# The constants that the compiler must see as literals in the loops of convolution.py.

cdef enum:
    OUTPUT_CHANNELS = 48
