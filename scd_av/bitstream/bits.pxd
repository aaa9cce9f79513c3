from libc.stdint cimport int64_t, uint8_t, uint64_t

cdef extern from "bits.h" nogil:
    # Eight bytes from any address, the first of them in the word's low byte.
    uint64_t load "scd_load"(const void *source)
    # The 57 or more bits from a bit position on, the first of them in the word's top bit.
    uint64_t peek "scd_peek"(const uint8_t *data, int64_t position)
    # A hint that these bytes will soon be read. They need not exist.
    void prefetch "scd_prefetch"(const void *source)
    # How many of 64 bytes are sure to begin no two zero bytes in a row. It reads 65.
    int bytes_without_zero_pair "scd_bytes_without_zero_pair"(const uint8_t *data)

cdef extern from * nogil:
    bint unlikely(bint condition)  # Cython's own hint to the compiler


cdef inline int top(uint64_t window, int count) noexcept nogil:
    # The first `count` bits of a window. It shifts twice because C leaves a shift by 64 undefined.
    return <int>((window >> 1) >> (63 - count))


cdef inline int64_t find_zero_pair(const uint8_t *data, int64_t at, int64_t end) noexcept nogil:
    # The first two zero bytes in a row that begin in [at, end), or end. Reads data[end].
    cdef int passed
    while at + 64 <= end:
        passed = bytes_without_zero_pair(data + at)
        if passed < 64:
            at += passed
            break
        at += 64
    while at < end and data[at] | data[at + 1]:
        at += 1
    return at
