from libc.stdint cimport uint8_t

cdef void predict(
    const uint8_t *plane, Py_ssize_t stride, int x, int y, int size, uint8_t *out
) noexcept nogil
cdef int block_distance(const uint8_t *a, const uint8_t *b, Py_ssize_t b_stride) noexcept nogil
