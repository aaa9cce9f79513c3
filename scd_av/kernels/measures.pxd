# The small sums that the kernels for thumbnails share. They are inlined into each.

from libc.stdint cimport int16_t, int32_t, uint8_t
from libc.stdlib cimport abs
from libc.string cimport memcpy, memset

ctypedef const uint8_t* Bytes


cdef inline float half_log(float value) noexcept nogil:
    # Half of log2, to within 0.005. It is made from the float's bits, so all machines agree.
    cdef int32_t bits
    memcpy(&bits, &value, sizeof(bits))
    cdef int exponent = (bits >> 23) - 127
    cdef float fraction = (bits & 0x7FFFFF) * <float>(1.0 / 0x800000)
    # A parabola makes up the difference between log2(1 + fraction) and the fraction itself.
    cdef float bend = <float>0.346 * fraction * (1 - fraction)
    return (exponent + fraction + bend) / 2


cdef inline int sad(Bytes a, Bytes b, int count) noexcept nogil:
    # The sum of absolute differences.
    cdef int total = 0
    cdef int i
    for i in range(count):
        total += abs(a[i] - b[i])
    return total


cdef inline uint8_t distance_between(uint8_t a, uint8_t b) noexcept nogil:
    return (a if a > b else b) - (b if a > b else a)


cdef inline int total_of(Bytes values, int count) noexcept nogil:
    # As differences from zero, the sum compiles to sum-of-absolute-difference instructions.
    cdef uint8_t zeros[576]
    memset(zeros, 0, count)
    return sad(values, zeros, count)


cdef inline int products(const int16_t* a, const int16_t* b, int count) noexcept nogil:
    cdef int total = 0
    cdef int i
    for i in range(count):
        total += a[i] * b[i]
    return total
