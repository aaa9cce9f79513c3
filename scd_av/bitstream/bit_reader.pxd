from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

cimport cython


@cython.final
cdef class BitReader:
    cdef const uint8_t *_data
    cdef int64_t _size
    cdef int64_t _position  # of the next byte to load
    cdef uint64_t _cache  # its lowest _cached_bits bits are the next to be read
    cdef int _cached_bits
    cdef int _zeros  # how many of the latest bytes were zero
    cdef bint _escaped
    cdef bint failed

    cdef void start(self, const uint8_t *data, int64_t size, bint escaped) noexcept
    cdef void _load_byte(self) noexcept
    cdef uint32_t bits(self, int count) noexcept
    cdef int64_t bits_read(self) noexcept
    cdef bint flag(self) noexcept
    cdef void skip(self, int64_t count) noexcept
    cdef int64_t ue(self) noexcept
    cdef int ue_up_to(self, int maximum) noexcept
    cdef int se(self) noexcept
