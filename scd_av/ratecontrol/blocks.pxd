from libc.stdint cimport int16_t, int64_t, uint8_t, uint32_t, uint64_t

cdef enum:
    MAX_LEVEL = 2047
    # A level that has no code of its own is written as 6 bits of escape, 6 of run and 12 of level.
    ESCAPE_BITS = 24
    # COEFFICIENTS is indexed by table, run and level.
    WORDS_PER_RUN = 64
    WORDS_PER_TABLE = 4096
    ROUNDING_BIAS = 4096  # larger than any value that the inverse transform gives


# A variable-length code.
ctypedef struct Word:
    uint32_t bits
    int length


# Writes bits, most significant first. If `data` is NULL it only counts them.
ctypedef struct Writer:
    uint8_t *data
    int64_t position  # in bits
    uint64_t pending  # the latest bits, of which those short of a whole byte are not yet in `data`


ctypedef struct Block:
    int16_t levels[64]  # in scan order; an intra block's first is its DC level
    int last  # the last place that holds a level, or -1
    float cost  # squared error, plus the price of the coefficients' bits


cdef inline void put(Writer *out, uint32_t bits, int length) noexcept nogil:
    cdef int64_t byte = out.position >> 3
    out.position += length
    if out.data != NULL:
        out.pending = out.pending << length | bits
        while byte < out.position >> 3:
            out.data[byte] = <uint8_t>(out.pending >> (out.position - 8 * byte - 8))
            byte += 1


cdef inline void put_word(Writer *out, Word word) noexcept nogil:
    put(out, word.bits, word.length)


cdef Word word_of(str code)
cdef void quantise(
    const uint8_t *source, const uint8_t *prediction, int stride, bint intra, int scale,
    float bit_price, Block *block,
) noexcept nogil
cdef void reconstruct(
    const Block *block, const uint8_t *prediction, int stride, bint intra, int scale,
    uint8_t *out, Py_ssize_t out_stride,
) noexcept nogil
cdef void put_coefficients(Writer *out, const Block *block, bint intra) noexcept nogil
