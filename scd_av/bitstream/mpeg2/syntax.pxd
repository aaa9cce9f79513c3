# What the compiled modules share. Fields keep the names that H.262 gives them.

from libc.stdint cimport int16_t, int64_t, uint8_t

cdef enum:
    # Zero bytes after a batch's data. Readers check their position once per macroblock or
    # coefficient step, and no such unit reads this far.
    PADDING = 256

    # The last byte of a start code (Table 6-1). Slices lie between the first two.
    PICTURE_START = 0x00
    LAST_SLICE_START = 0xAF
    USER_DATA_START = 0xB2
    SEQUENCE_START = 0xB3
    EXTENSION_START = 0xB5
    SEQUENCE_END = 0xB7
    GROUP_START = 0xB8

    # In a picture of more lines than this, a slice's start code holds only the low seven bits of
    # its row, and slice_vertical_position_extension holds the rest (6.3.16).
    MAX_UNEXTENDED_HEIGHT = 2800

    # picture_coding_type
    I_PICTURE = 1
    P_PICTURE = 2
    B_PICTURE = 3
    D_PICTURE = 4

    # picture_structure
    TOP_FIELD = 1
    BOTTOM_FIELD = 2
    FRAME_PICTURE = 3

    # Macroblock.flags
    INTRA = 1
    FORWARD = 2
    BACKWARD = 4
    SKIPPED = 8
    CONCEALED = 16
    FIELD_DCT = 32
    PATTERN = 64
    QUANT = 128

    # Macroblock.prediction
    FRAME_BASED = 0
    FIELD_BASED = 1
    HALVES_16X8 = 2
    DUAL_PRIME = 3


ctypedef struct Sequence:
    int width
    int height
    int mb_width
    int mb_height
    int mpeg2
    int chroma_format
    int progressive_sequence
    int low_delay
    int aspect_ratio_information
    int frame_rate_code
    int frame_rate_extension_n
    int frame_rate_extension_d
    # The first weight of each non-intra matrix, which is all that a DC term needs.
    int luma_weight
    int chroma_weight


# A frame or a field. Every member is an int64_t, so that numpy can hold a table of them.
ctypedef struct Picture:
    int64_t start  # of its slices, in bytes from the start of the batch
    int64_t end
    int64_t picture_coding_type  # 0 for the second picture of a frame that has one
    int64_t picture_structure
    int64_t temporal_reference
    int64_t forward_f_code_x
    int64_t forward_f_code_y
    int64_t backward_f_code_x
    int64_t backward_f_code_y
    int64_t full_pel_forward_vector
    int64_t full_pel_backward_vector
    int64_t intra_dc_precision
    int64_t top_field_first
    int64_t frame_pred_frame_dct
    int64_t concealment_motion_vectors
    int64_t q_scale_type
    int64_t intra_vlc_format
    int64_t repeat_first_field
    int64_t progressive_frame
    int64_t luma_weight
    int64_t chroma_weight


ctypedef struct Macroblock:
    # Four luma blocks, then Cb and Cr. Intra: the mean level, in sixteenths. Otherwise the
    # residual's 2 * level + sign (7.4.2.3), summed over the blocks of each chroma component.
    int16_t dc[6]
    # [direction][first or second vector][x or y], in half pixels of the frame
    int16_t vector[2][2][2]
    uint8_t flags
    uint8_t quantiser_scale
    uint8_t prediction
    uint8_t field_select  # bit 2 * direction + vector; set for the bottom field
