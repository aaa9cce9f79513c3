# The coder tells the type of a picture by how many references it has.
cdef enum:
    P_REFERENCES = 1
    B_REFERENCES = 2

# The pictures whose planes a PictureCoder holds, in their order there.
cdef enum:
    SOURCE = 0
    RECONSTRUCTION = 1
    FORWARD_REFERENCE = 2
    BACKWARD_REFERENCE = 3

# A macroblock's samples are packed as 16x16 of luma, then 8x8 of Cb and 8x8 of Cr.
cdef enum:
    LUMA_SAMPLES = 256
    CB_OFFSET = 256
    CR_OFFSET = 320
    MACROBLOCK_SAMPLES = 384

cdef enum:
    FIRST_SLICE_START_CODE = 0x101  # Table 6-1
    MAX_QUANTISER_CODE = 31
    DC_PREDICTOR_RESET = 128  # Table 7-2
    MAX_INCREMENT = 33  # Table B.1
    INCREMENT_ESCAPE = 34  # where INCREMENTS keeps macroblock_escape
    TYPES_PER_TABLE = 256
    DC_SIZES_PER_TABLE = 12
