from libc.stdint cimport int8_t, uint8_t

cdef enum:
    ADDRESS_ESCAPE = 34
    ADDRESS_STUFFING = 35

    # A step table is indexed by the next STEP_BITS bits, and passes every coefficient code whose
    # length they show. An entry holds the bits passed, or 0 for MPEG-1's escape or a bad code.
    STEP_BITS = 14
    STEP_LENGTH = 63
    STEP_ENDED = 128
    END_OF_BLOCK = 0b10  # in B.14

    # In Tables.dc_term: this may be an escape with a run of 0.
    ESCAPED_TERM = -128

    # Tables.intra_steps; the first two also Tables.inter_steps
    MPEG1_B14 = 0
    MPEG2_B14 = 1
    MPEG2_B15 = 2


ctypedef struct Code:
    uint8_t length  # 0 where the bits begin no code
    uint8_t value


ctypedef struct Tables:
    Code address_increment[2048]
    Code macroblock_type[5][64]
    Code block_pattern[512]
    Code motion_code[1024]
    Code dual_prime[4]
    Code dc_size[2][1024]
    # An end_of_block is the last code of its step, which then has STEP_ENDED.
    uint8_t intra_steps[3][16384]
    # An end_of_block is the first code of its step, which runs on into the next block.
    uint8_t inter_steps[2][16384]
    # By dc_term_index: 2 * level + sign of a non-intra block's first code if its run is 0, else 0
    int8_t dc_term[1528]
    uint8_t quantiser_scale[2][32]
    # For each block of a pattern, its place among the coded blocks, or 7; then how many are coded
    uint8_t block_places[64][8]


cdef Tables *tables() noexcept nogil


cdef inline int dc_term_index(int first_16_bits) noexcept nogil:
    # Only codes that start with six zeros need more than nine bits. This keeps the table small.
    return min(first_16_bits, 1016 + (first_16_bits >> 7))
