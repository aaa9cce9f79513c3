from libc.stdint cimport int8_t, uint8_t

cdef enum:
    # Tables.address_increment holds the increments from 1 to 33, and these two other values.
    ADDRESS_ESCAPE = 34
    ADDRESS_STUFFING = 35
    ESCAPE_INCREMENT = 33  # what each macroblock_escape adds

    # How many bits index each table of codes: the length of its longest code.
    ADDRESS_BITS = 11
    TYPE_BITS = 6
    PATTERN_BITS = 9
    MOTION_BITS = 10
    DUAL_PRIME_BITS = 2
    DC_SIZE_BITS = 10

    # A step passes over several coefficient codes at once. A step table is indexed by the next
    # STEP_BITS bits, and passes every code whose length they show. An entry holds the number of
    # bits passed, or 0 for a bad code or an MPEG-1 escape whose length they do not show.
    STEP_BITS = 14
    STEP_LENGTH = 63  # masks the number of bits in an entry
    STEP_ENDED = 128  # is set in an entry that ends an intra block
    END_OF_BLOCK = 0b10  # in Table B.14

    # The length of an escape, with its run and level.
    MPEG1_SHORT_ESCAPE_BITS = 20
    MPEG1_LONG_ESCAPE_BITS = 28
    MPEG2_ESCAPE_BITS = 24

    # This value in Tables.dc_term means that the code may be an escape with a run of 0.
    ESCAPED_TERM = -128

    # A row of Tables.block_places has the number of coded blocks at the index CODED_COUNT, and
    # gives the place NOT_CODED to the other blocks.
    CODED_COUNT = 6
    NOT_CODED = 7

    # These index Tables.intra_steps. The first two also index Tables.inter_steps.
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
    # For each block of a pattern, its place among the coded blocks, by coded_block_pattern
    uint8_t block_places[64][8]


cdef Tables *tables() noexcept nogil


cdef inline int dc_term_index(int first_16_bits) noexcept nogil:
    # Only codes that start with six zeros need more than nine bits. This keeps the table small.
    return min(first_16_bits, 1016 + (first_16_bits >> 7))
