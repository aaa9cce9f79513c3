"""The headers above the slice (H.262 6.2.2 and 6.2.3).

Each reader takes the bytes that follow the start code, and returns False if they cannot be that
header. It may look up to eight bytes past them.
"""

import cython
from cython.cimports.libc.stdint import int64_t, uint8_t
from cython.cimports.libc.string import memset
from cython.cimports.scd_av.bitstream.bits import peek, top
from cython.cimports.scd_av.bitstream.mpeg2.syntax import (
    D_PICTURE,
    FRAME_PICTURE,
    I_PICTURE,
    Picture,
    Sequence,
)

MATRIX_BITS = cython.declare(cython.int, 64 * 8)
DEFAULT_NON_INTRA_WEIGHT = cython.declare(cython.int, 16)  # 6.3.11
CHROMA_420 = cython.declare(cython.int, 1)  # Table 6-5
MAX_F_CODE = cython.declare(cython.int, 9)

# The places of the non-intra matrices among the four of a quant matrix extension.
NON_INTRA_MATRIX = cython.declare(cython.int, 1)
CHROMA_NON_INTRA_MATRIX = cython.declare(cython.int, 3)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _bits(
    data: cython.pointer[cython.const[uint8_t]], at: int64_t, count: cython.int
) -> cython.int:
    """The value of `count` bits, from bit `at` on."""
    return top(peek(data, at), count)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _f_code(
    data: cython.pointer[cython.const[uint8_t]], at: int64_t, count: cython.int
) -> cython.int:
    """An f_code that is safe as a shift count, even if it is 0 (forbidden) or 15 (unused)."""
    return min(max(_bits(data, at, count), 1), MAX_F_CODE)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def read_sequence_header(
    data: cython.pointer[cython.const[uint8_t]], size: int64_t, sequence: cython.pointer[Sequence]
) -> cython.bint:
    if size < 8:
        return False
    memset(sequence, 0, cython.sizeof(Sequence))
    sequence.width = _bits(data, 0, 12)
    sequence.height = _bits(data, 12, 12)
    sequence.aspect_ratio_information = _bits(data, 24, 4)
    sequence.frame_rate_code = _bits(data, 28, 4)
    # This is what MPEG-1 implies, until a sequence extension says otherwise.
    sequence.chroma_format = CHROMA_420
    sequence.progressive_sequence = 1
    sequence.luma_weight = DEFAULT_NON_INTRA_WEIGHT
    at: int64_t = 63
    if _bits(data, 62, 1):  # load_intra_quantiser_matrix
        at += MATRIX_BITS
    if at >= 8 * size:
        return False
    if _bits(data, at, 1):  # load_non_intra_quantiser_matrix
        sequence.luma_weight = _bits(data, at + 1, 8)
    sequence.chroma_weight = sequence.luma_weight
    return _bits(data, 50, 1)  # marker_bit


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def read_sequence_extension(
    data: cython.pointer[cython.const[uint8_t]], size: int64_t, sequence: cython.pointer[Sequence]
) -> cython.bint:
    if size < 6:
        return False
    sequence.mpeg2 = 1
    sequence.progressive_sequence = _bits(data, 12, 1)
    sequence.chroma_format = max(_bits(data, 13, 2), CHROMA_420)  # The value 0 is reserved.
    sequence.width = (sequence.width & 0xFFF) | _bits(data, 15, 2) << 12
    sequence.height = (sequence.height & 0xFFF) | _bits(data, 17, 2) << 12
    sequence.low_delay = _bits(data, 40, 1)
    sequence.frame_rate_extension_n = _bits(data, 41, 2)
    sequence.frame_rate_extension_d = _bits(data, 43, 5)
    return True


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def read_quant_matrix_extension(
    data: cython.pointer[cython.const[uint8_t]], size: int64_t, sequence: cython.pointer[Sequence]
) -> cython.void:
    at: int64_t = 4
    matrix: cython.int
    for matrix in range(4):  # intra, non-intra, chroma intra, chroma non-intra
        if at >= 8 * size:
            return
        if _bits(data, at, 1):
            if matrix == NON_INTRA_MATRIX:
                sequence.luma_weight = _bits(data, at + 1, 8)
            # The luma matrix serves for chroma too, unless one for chroma follows (6.3.11).
            if matrix in (NON_INTRA_MATRIX, CHROMA_NON_INTRA_MATRIX):
                sequence.chroma_weight = _bits(data, at + 1, 8)
            at += MATRIX_BITS
        at += 1


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def read_picture_header(
    data: cython.pointer[cython.const[uint8_t]], size: int64_t, picture: cython.pointer[Picture]
) -> cython.bint:
    if size < 4:
        return False
    memset(picture, 0, cython.sizeof(Picture))
    picture.temporal_reference = _bits(data, 0, 10)
    picture.picture_coding_type = _bits(data, 10, 3)
    picture.full_pel_forward_vector = _bits(data, 29, 1)
    picture.forward_f_code_x = picture.forward_f_code_y = _f_code(data, 30, 3)
    picture.full_pel_backward_vector = _bits(data, 33, 1)
    picture.backward_f_code_x = picture.backward_f_code_y = _f_code(data, 34, 3)
    # This is what MPEG-1 implies (D.9.14), until a picture coding extension says otherwise.
    picture.picture_structure = FRAME_PICTURE
    picture.frame_pred_frame_dct = 1
    picture.progressive_frame = 1
    return I_PICTURE <= picture.picture_coding_type <= D_PICTURE


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def read_picture_coding_extension(
    data: cython.pointer[cython.const[uint8_t]], size: int64_t, picture: cython.pointer[Picture]
) -> cython.bint:
    if size < 4:
        return False
    picture.full_pel_forward_vector = picture.full_pel_backward_vector = 0
    picture.forward_f_code_x = _f_code(data, 4, 4)
    picture.forward_f_code_y = _f_code(data, 8, 4)
    picture.backward_f_code_x = _f_code(data, 12, 4)
    picture.backward_f_code_y = _f_code(data, 16, 4)
    picture.intra_dc_precision = _bits(data, 20, 2)
    picture.picture_structure = _bits(data, 22, 2) or FRAME_PICTURE  # The value 0 is reserved.
    picture.top_field_first = _bits(data, 24, 1)
    picture.frame_pred_frame_dct = _bits(data, 25, 1)
    picture.concealment_motion_vectors = _bits(data, 26, 1)
    picture.q_scale_type = _bits(data, 27, 1)
    picture.intra_vlc_format = _bits(data, 28, 1)
    picture.repeat_first_field = _bits(data, 30, 1)
    picture.progressive_frame = _bits(data, 32, 1)
    return True
