from libc.stdint cimport int8_t, uint8_t, uint16_t, uint32_t

cdef enum:
    ADDRESS_ESCAPE = 34
    ADDRESS_STUFFING = 35

    # A step table is indexed by the next STEP_BITS bits and passes every coefficient code that
    # they show. An entry holds the bits passed (0: take the slow path), whether the block ended,
    # and for the step that opens a non-intra block, that fact and 2 * level + sign of its DC term.
    STEP_BITS = 13
    STEP_LENGTH = 63
    STEP_DC_SHIFT = 6
    STEP_DC_BIAS = 32
    # Also the offset of the half of the table that serves the start of a non-intra block.
    STEP_ENDED = 8192
    STEP_OPENS = 32768

    # Tables.steps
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
    # B.14's codes of run 0, for the DC terms that a step cannot hold
    Code dc_level[32768]
    # The length of the one coefficient code that STEP_BITS bits begin, sign included: B.14, B.15
    uint8_t coefficient_length[2][8192]
    uint16_t steps[3][16384]
    uint8_t quantiser_scale[2][32]
    # For each block of a pattern, its place among the coded blocks, or 7; then how many are coded
    uint8_t block_places[64][8]


cdef Tables *tables() noexcept nogil
