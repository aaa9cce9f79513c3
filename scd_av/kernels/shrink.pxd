# The constants that the compiler must see as literals in the loops of shrink.py.

cdef enum:
    GROUP_CELLS = 16  # how many cells of a row are summed side by side
