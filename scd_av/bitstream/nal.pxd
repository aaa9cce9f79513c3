from libc.stdint cimport int64_t, uint8_t, uint64_t

from scd_av.bitstream.packet_reader cimport PacketReader


# The history of the parameter sets that have had one id.
ctypedef struct SetHistory:
    uint64_t digest  # of the latest, or 0 if there has been none
    int64_t packet  # the number of the packet that last sent it
    bint varies  # a decoder that knows only the extradata may have another


cdef class NalReader(PacketReader):
    cdef dict _sets  # each unit, by its nal_unit_type and its id
    cdef int length_size  # of the number before each unit, or 0 if units have start codes
    cdef bint in_extradata

    cdef bint read_unit(self, const uint8_t *unit, int64_t size) noexcept
    cdef bint read_units(self, const uint8_t *data, int64_t size) noexcept
    cdef bint _read_counted_units(self, const uint8_t *data, int64_t size) noexcept
    cdef bint _read_delimited_units(self, const uint8_t *data, int64_t size) noexcept
    cdef int64_t read_listed_units(
        self, const uint8_t *data, int64_t size, int64_t at, int count
    ) noexcept
    cdef bint note_set(self, SetHistory *history, const uint8_t *unit, int64_t size) noexcept
    cdef void keep_set(self, int unit_type, int set_id, const uint8_t *unit, int64_t size) noexcept
    cdef void use_set(self, SetHistory *history) noexcept
    cdef int high_order_bits(self, int low, int previous, int low_bit_count) noexcept
