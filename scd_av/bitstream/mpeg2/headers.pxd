from libc.stdint cimport int64_t, uint8_t

from scd_av.bitstream.mpeg2.syntax cimport Picture, Sequence

cdef bint read_sequence_header(const uint8_t *data, int64_t size, Sequence *sequence) noexcept nogil
cdef bint read_sequence_extension(const uint8_t *data, int64_t size, Sequence *sequence) noexcept nogil
cdef void read_quant_matrix_extension(const uint8_t *data, int64_t size, Sequence *sequence) noexcept nogil
cdef bint read_picture_header(const uint8_t *data, int64_t size, Picture *picture) noexcept nogil
cdef bint read_picture_coding_extension(const uint8_t *data, int64_t size, Picture *picture) noexcept nogil
