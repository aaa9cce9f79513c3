from libc.stdint cimport uint8_t

cdef enum:
    NO_COST_YET = 1 << 30  # higher than any real cost or distance
    # A search whose best start still costs more than these takes wider first steps.
    FAIR_MATCH_COST = 512
    POOR_MATCH_COST = 1536

cdef void predict(
    const uint8_t *plane, Py_ssize_t stride, int x, int y, int size, uint8_t *out
) noexcept nogil
cdef int block_distance(
    const uint8_t *block, const uint8_t *other, Py_ssize_t other_stride
) noexcept nogil
