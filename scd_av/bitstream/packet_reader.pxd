from libc.stdint cimport int32_t, int64_t, uint8_t

from scd_av.bitstream.bit_reader cimport BitReader

cdef enum:
    # Headers.picture_type; the values are those of MPEG's picture_coding_type.
    I_TYPE = 1
    P_TYPE = 2
    B_TYPE = 3

    MAX_REFERENCES = 16
    # A run is an anchor and the pictures that are coded after it but shown before it.
    MAX_RUN_PICTURES = 64


# What the headers of one packet say. `HEADERS` in packet_reader.py is its numpy twin.
ctypedef struct Headers:
    int32_t frames_shown  # how many frames a decoder puts out for it
    int32_t picture_type  # of the frame that it shows
    int32_t picture_bytes  # of that frame alone, wherever it was coded
    int32_t quantiser  # in the codec's own units
    int32_t order  # the frames of a run are shown in this order
    int32_t begins_run  # it is shown after all that was coded before it
    int32_t is_key  # a decoder can start here
    int32_t stands_alone  # it needs no other picture, though those after it may need earlier ones
    int32_t is_anchor  # it belongs to the lowest layer of the prediction structure
    int32_t is_reference  # other pictures may be predicted from it
    int32_t is_weighted  # its prediction is brightened or darkened, as in a fade
    int32_t is_second_field  # it completes the frame of the packet before
    int32_t is_irregular  # only a decoder can tell which frames come out around here
    int32_t follows_loss  # a picture that it needs is missing from the stream
    int32_t references[MAX_REFERENCES]  # how many packets back each that it needs lies, then 0


cdef class PacketReader:
    cdef BitReader reader
    cdef Headers *headers  # those of the packet being read
    cdef int64_t number  # of the packet being read, from 0
    cdef int64_t last_key  # a packet's number, or -1, as are the next three
    cdef int64_t _last_anchor
    cdef int64_t _anchor_before_last
    cdef int64_t _last_reference
    cdef bint has_new_sets  # the parameter sets are not those that were last reported
    cdef bint _has_reported_sets
    cdef int max_reordered
    cdef int64_t _previous_anchor_order
    cdef int64_t _run_orders[MAX_RUN_PICTURES]  # the anchor's comes first
    cdef int _run_length
    cdef int64_t _run_start  # the number of the anchor's packet

    cdef bint read_packet(self, const uint8_t *data, int64_t size) noexcept
    cdef bint leads_key(self) noexcept
    cdef void place(self, int order, bint restarts) noexcept
    cdef void refer_to(self, int64_t packet) noexcept
    cdef void refer_by_position(self) noexcept
