from libc.stdint cimport uint64_t

# The constants that the compiler must see as literals in the loops of convolution.py.
cdef enum:
    # A layer has one of these numbers of outputs.
    NARROW = 48
    WIDE = 64
    # Inputs are taken in groups of this many, which is a bit of a word for each.
    GROUP = 64

cdef extern from * nogil:
    """
    #ifdef _MSC_VER
    #include <intrin.h>
    static __inline int scd_lowest_bit(unsigned __int64 word) {
        unsigned long place;
        _BitScanForward64(&place, word);
        return (int)place;
    }
    #else
    #define scd_lowest_bit __builtin_ctzll
    #endif
    """
    # The place of the lowest bit that is set. There must be one.
    int lowest_bit "scd_lowest_bit"(uint64_t word)
