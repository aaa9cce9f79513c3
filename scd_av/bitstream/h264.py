"""The parameter sets and slice headers of H.264. Names and clauses are those of ITU-T H.264."""

import cython
from cython.cimports.libc.stdint import int64_t, uint8_t
from cython.cimports.libc.string import memset
from cython.cimports.scd_av.bitstream.bit_reader import BitReader
from cython.cimports.scd_av.bitstream.nal import NalReader, SetHistory
from cython.cimports.scd_av.bitstream.packet_reader import B_TYPE, I_TYPE, P_TYPE, Headers

Bytes = cython.typedef(cython.pointer[cython.const[uint8_t]])

# nal_unit_type (Table 7-1)
SLICE = cython.declare(cython.int, 1)
IDR_SLICE = cython.declare(cython.int, 5)
SEI = cython.declare(cython.int, 6)
SEQUENCE_PARAMETER_SET = cython.declare(cython.int, 7)
PICTURE_PARAMETER_SET = cython.declare(cython.int, 8)
RECOVERY_POINT = cython.declare(cython.int, 6)  # This is a payloadType of SEI (D.1).
EXTENDED_SAR = cython.declare(cython.uint, 255)

Sps = cython.struct(
    is_valid=cython.bint,
    separate_colour_plane_flag=cython.bint,
    has_chroma=cython.bint,
    log2_max_frame_num=cython.int,
    pic_order_cnt_type=cython.int,
    log2_max_pic_order_cnt_lsb=cython.int,
    delta_pic_order_always_zero_flag=cython.bint,
    offset_for_non_ref_pic=cython.int,
    offset_for_top_to_bottom_field=cython.int,
    num_ref_frames_in_pic_order_cnt_cycle=cython.int,
    offset_for_ref_frame=cython.int[256],
    gaps_in_frame_num_value_allowed_flag=cython.bint,
    frame_mbs_only_flag=cython.bint,
    max_num_reorder_frames=cython.int,
)
Pps = cython.struct(
    is_valid=cython.bint,
    seq_parameter_set_id=cython.int,
    entropy_coding_mode_flag=cython.bint,
    bottom_field_pic_order_in_frame_present_flag=cython.bint,
    num_ref_idx_default_active=cython.int[2],
    weighted_pred_flag=cython.bint,
    weighted_bipred_idc=cython.int,
    pic_init_qp=cython.int,
    deblocking_filter_control_present_flag=cython.bint,
    redundant_pic_cnt_present_flag=cython.bint,
)
Slice = cython.struct(
    is_reference=cython.bint,
    is_all_intra=cython.bint,  # Every slice of its picture is an I slice.
    is_idr=cython.bint,
    picture_type=cython.int,
    pic_parameter_set_id=cython.int,
    frame_num=cython.int,
    field_pic_flag=cython.bint,
    bottom_field_flag=cython.bint,
    pic_order_cnt_lsb=cython.int,
    delta_pic_order_cnt=cython.int,
    is_weighted=cython.bint,
    clears_references=cython.bint,  # It has memory_management_control_operation 5.
    qp=cython.int,
)


@cython.cfunc
@cython.exceptval(check=False)
def _skip_scaling_list(reader: BitReader, size: cython.int) -> cython.void:
    """7.3.2.1.1.1. A scale of 0 ends the list early."""
    scale: cython.int = 8
    while size and scale:
        scale = (scale + reader.se()) & 255
        size -= 1


@cython.cfunc
@cython.exceptval(check=False)
def _read_high_profile_fields(reader: BitReader, sps: cython.pointer[Sps]) -> cython.void:
    chroma_format_idc: cython.int = reader.ue_up_to(3)
    if chroma_format_idc == 3:
        sps.separate_colour_plane_flag = reader.flag()
    sps.has_chroma = chroma_format_idc != 0 and not sps.separate_colour_plane_flag
    reader.ue()  # bit_depth_luma_minus8
    reader.ue()  # bit_depth_chroma_minus8
    reader.skip(1)  # qpprime_y_zero_transform_bypass_flag
    i: cython.int
    if reader.flag():  # seq_scaling_matrix_present_flag
        for i in range(12 if chroma_format_idc == 3 else 8):
            if reader.flag():
                _skip_scaling_list(reader, 16 if i < 6 else 64)


@cython.cfunc
@cython.exceptval(check=False)
def _skip_hrd_parameters(reader: BitReader) -> cython.bint:
    """E.1.2, after the flag that says whether they are there. Returns that flag."""
    if not reader.flag():
        return False
    cpb_count: cython.int = reader.ue_up_to(31) + 1
    reader.skip(8)  # the two scales
    _i: cython.int
    for _i in range(cpb_count):
        reader.ue()  # bit_rate_value_minus1
        reader.ue()  # cpb_size_value_minus1
        reader.skip(1)  # cbr_flag
    reader.skip(20)  # four lengths of fields
    return True


@cython.cfunc
@cython.exceptval(check=False)
def _read_reordering_from_vui(reader: BitReader) -> cython.int:
    """max_num_reorder_frames (E.1.1), or 0 if it is not stated."""
    if reader.flag() and reader.bits(8) == EXTENDED_SAR:
        reader.skip(32)
    if reader.flag():  # overscan_info_present_flag
        reader.skip(1)
    if reader.flag():  # video_signal_type_present_flag
        reader.skip(4)
        if reader.flag():  # colour_description_present_flag
            reader.skip(24)
    if reader.flag():  # chroma_loc_info_present_flag
        reader.ue()
        reader.ue()
    if reader.flag():  # timing_info_present_flag
        reader.skip(32)  # num_units_in_tick
        reader.skip(32)  # time_scale
        reader.skip(1)  # fixed_frame_rate_flag
    has_nal_hrd: cython.bint = _skip_hrd_parameters(reader)
    has_vcl_hrd: cython.bint = _skip_hrd_parameters(reader)
    if has_nal_hrd or has_vcl_hrd:
        reader.skip(1)  # low_delay_hrd_flag
    reader.skip(1)  # pic_struct_present_flag
    if not reader.flag():  # bitstream_restriction_flag
        return 0
    reader.skip(1)  # motion_vectors_over_pic_boundaries_flag
    _i: cython.int
    for _i in range(4):  # limits on bytes, bits and vectors
        reader.ue()
    frames: cython.int = reader.ue_up_to(16)
    return 0 if reader.failed else frames


@cython.cfunc
@cython.exceptval(check=False)
def _read_sps(reader: BitReader, sps: cython.pointer[Sps], profile_idc: cython.int) -> cython.void:
    """7.3.2.1.1, after seq_parameter_set_id."""
    memset(sps, 0, cython.sizeof(Sps))
    sps.has_chroma = True
    if profile_idc in (100, 110, 122, 244, 44, 83, 86, 118, 128, 138, 139, 134, 135, 144):
        _read_high_profile_fields(reader, sps)
    sps.log2_max_frame_num = reader.ue_up_to(12) + 4
    sps.pic_order_cnt_type = reader.ue_up_to(2)
    i: cython.int
    if sps.pic_order_cnt_type == 0:
        sps.log2_max_pic_order_cnt_lsb = reader.ue_up_to(12) + 4
    elif sps.pic_order_cnt_type == 1:
        sps.delta_pic_order_always_zero_flag = reader.flag()
        sps.offset_for_non_ref_pic = reader.se()
        sps.offset_for_top_to_bottom_field = reader.se()
        sps.num_ref_frames_in_pic_order_cnt_cycle = reader.ue_up_to(255)
        for i in range(sps.num_ref_frames_in_pic_order_cnt_cycle):
            sps.offset_for_ref_frame[i] = reader.se()
    reader.ue()  # max_num_ref_frames
    sps.gaps_in_frame_num_value_allowed_flag = reader.flag()
    reader.ue()  # pic_width_in_mbs_minus1
    reader.ue()  # pic_height_in_map_units_minus1
    sps.frame_mbs_only_flag = reader.flag()
    if not sps.frame_mbs_only_flag:
        reader.skip(1)  # mb_adaptive_frame_field_flag
    reader.skip(1)  # direct_8x8_inference_flag
    if reader.flag():  # frame_cropping_flag
        for i in range(4):  # noqa: B007
            reader.ue()
    # Some encoders cut the video usability information short, and decoders let that pass.
    sps.is_valid = not reader.failed
    if reader.flag():
        sps.max_num_reorder_frames = _read_reordering_from_vui(reader)


@cython.cfunc
@cython.exceptval(check=False)
def _read_pps(reader: BitReader, pps: cython.pointer[Pps]) -> cython.void:
    """7.3.2.2, after pic_parameter_set_id."""
    pps.seq_parameter_set_id = reader.ue_up_to(31)
    pps.entropy_coding_mode_flag = reader.flag()
    pps.bottom_field_pic_order_in_frame_present_flag = reader.flag()
    reader.ue_up_to(0)  # num_slice_groups_minus1; FFmpeg decodes no slice groups.
    pps.num_ref_idx_default_active[0] = reader.ue_up_to(31) + 1
    pps.num_ref_idx_default_active[1] = reader.ue_up_to(31) + 1
    pps.weighted_pred_flag = reader.flag()
    pps.weighted_bipred_idc = reader.bits(2)
    pps.pic_init_qp = 26 + reader.se()
    reader.se()  # pic_init_qs_minus26
    reader.se()  # chroma_qp_index_offset
    pps.deblocking_filter_control_present_flag = reader.flag()
    reader.skip(1)  # constrained_intra_pred_flag
    pps.redundant_pic_cnt_present_flag = reader.flag()
    pps.is_valid = not reader.failed


@cython.cfunc
@cython.exceptval(check=False)
def _read_picture_identity(
    reader: BitReader,
    sps: cython.pointer[Sps],
    pps: cython.pointer[Pps],
    header: cython.pointer[Slice],
) -> cython.void:
    """7.3.3, from colour_plane_id to redundant_pic_cnt."""
    if sps.separate_colour_plane_flag:
        reader.skip(2)
    header.frame_num = reader.bits(sps.log2_max_frame_num)
    if not sps.frame_mbs_only_flag:
        header.field_pic_flag = reader.flag()
        if header.field_pic_flag:
            header.bottom_field_flag = reader.flag()
    if header.is_idr:
        reader.ue()  # idr_pic_id
    has_bottom_delta: cython.bint = (
        pps.bottom_field_pic_order_in_frame_present_flag and not header.field_pic_flag
    )
    if sps.pic_order_cnt_type == 0:
        header.pic_order_cnt_lsb = reader.bits(sps.log2_max_pic_order_cnt_lsb)
    elif sps.pic_order_cnt_type == 1 and not sps.delta_pic_order_always_zero_flag:
        header.delta_pic_order_cnt = reader.se()
    else:
        has_bottom_delta = False
    if has_bottom_delta:
        reader.se()
    if pps.redundant_pic_cnt_present_flag:
        reader.ue()


@cython.cfunc
@cython.exceptval(check=False)
def _read_weights(
    reader: BitReader, has_chroma: cython.bint, counts: cython.p_int, lists: cython.int
) -> cython.bint:
    """pred_weight_table (7.3.3.2). Returns whether the first reference's luma is weighted."""
    reader.ue()  # luma_log2_weight_denom
    if has_chroma:
        reader.ue()
    is_weighted: cython.bint = False
    which: cython.int
    i: cython.int
    _j: cython.int
    for which in range(lists):
        for i in range(counts[which]):
            if reader.flag():  # luma_weight_flag
                is_weighted |= i == 0
                reader.se()
                reader.se()
            if has_chroma and reader.flag():
                for _j in range(4):
                    reader.se()
    return is_weighted


@cython.cfunc
@cython.exceptval(check=False)
def _read_reference_lists(
    reader: BitReader,
    sps: cython.pointer[Sps],
    pps: cython.pointer[Pps],
    header: cython.pointer[Slice],
) -> cython.void:
    """7.3.3, from direct_spatial_mv_pred_flag to pred_weight_table, for a P or B slice."""
    lists: cython.int = 2 if header.picture_type == B_TYPE else 1
    if lists == 2:
        reader.skip(1)
    counts = cython.declare(cython.int[2])
    overrides: cython.bint = reader.flag()
    which: cython.int
    for which in range(lists):
        counts[which] = pps.num_ref_idx_default_active[which]
        if overrides:
            counts[which] = reader.ue_up_to(31) + 1
    for which in range(lists):  # noqa: B007
        if reader.flag():  # ref_pic_list_modification_flag (7.3.3.1)
            while reader.ue_up_to(3) != 3 and not reader.failed:
                reader.ue()
    if pps.weighted_bipred_idc == 1 if lists == 2 else pps.weighted_pred_flag:
        header.is_weighted = _read_weights(reader, sps.has_chroma, counts, lists)


@cython.cfunc
@cython.exceptval(check=False)
def _read_reference_marking(reader: BitReader, header: cython.pointer[Slice]) -> cython.void:
    """dec_ref_pic_marking (7.3.3.3)."""
    if header.is_idr:
        reader.skip(2)  # FFmpeg ignores no_output_of_prior_pics_flag.
        return
    if not reader.flag():  # adaptive_ref_pic_marking_mode_flag
        return
    operation: cython.int = reader.ue_up_to(6)
    while operation:
        if operation == 5:
            header.clears_references = True
        else:
            reader.ue()
        if operation == 3:
            reader.ue()
        operation = reader.ue_up_to(6)


@cython.final
@cython.cclass
class H264Reader(NalReader):
    _sps: Sps[32]
    _pps: Pps[256]
    _sps_history: SetHistory[32]
    _pps_history: SetHistory[256]
    _told_to_reorder: cython.int

    # These are about the packet being read.
    _pictures: cython.int
    _recovery_frame_cnt: cython.int  # It is -1 without a recovery point.

    # These are about earlier pictures.
    _first_field: Slice  # Its field_pic_flag is set while it waits for its partner.
    _previous_reference_order: cython.int
    _previous_reference_frame_num: cython.int  # It is -1 before the first.
    _previous_frame_num: cython.int
    _frame_num_offset: cython.int

    def __init__(self, extradata: bytes = b"", max_reordered: int = 0) -> None:
        super().__init__(extradata, max_reordered)
        self._told_to_reorder = max_reordered
        self._previous_reference_frame_num = -1
        data: Bytes = extradata
        size: int64_t = len(extradata)
        self.in_extradata = True
        if size >= 7 and data[0] == 1:  # It is an AVCDecoderConfigurationRecord.
            at: int64_t = self.read_listed_units(data, size, 6, data[5] & 31)
            if at < size:
                self.read_listed_units(data, size, at + 1, data[at])
            self.length_size = (data[4] & 3) + 1
        else:
            self.read_units(data, size)
        self.in_extradata = False

    def picture_settings(self) -> dict:
        """For each pic_parameter_set_id that is known, the fields of its PPS and of its SPS."""
        known = {}
        set_id: cython.int
        for set_id in range(256):
            sps_id: cython.int = self._pps[set_id].seq_parameter_set_id
            if self._pps[set_id].is_valid and self._sps[sps_id].is_valid:
                known[set_id] = dict(self._sps[sps_id]) | dict(self._pps[set_id])
        return known

    @cython.cfunc
    @cython.exceptval(check=False)
    def read_packet(self, data: Bytes, size: int64_t) -> cython.bint:
        self._pictures = 0
        self._recovery_frame_cnt = -1
        understood: cython.bint = self.read_units(data, size)
        if not self.headers.frames_shown:
            self.headers.is_key = False
        return understood and self._pictures > 0

    @cython.cfunc
    @cython.exceptval(check=False)
    def read_unit(self, unit: Bytes, size: int64_t) -> cython.bint:
        reader: BitReader = self.reader
        reader.start(unit + 1, size - 1, True)
        nal_unit_type: cython.int = unit[0] & 31
        if unit[0] >> 7:  # forbidden_zero_bit
            return False
        if nal_unit_type == SEQUENCE_PARAMETER_SET:
            return self._read_sequence_set(unit, size)
        if nal_unit_type == PICTURE_PARAMETER_SET:
            set_id: cython.int = reader.ue_up_to(255)
            self.note_set(self._pps_history + set_id, unit, size)
            _read_pps(reader, self._pps + set_id)
            if self._pps[set_id].is_valid:
                self.keep_set(PICTURE_PARAMETER_SET, set_id, unit, size)
            return self._pps[set_id].is_valid
        if self.in_extradata:
            return True
        if nal_unit_type == SEI:
            self._find_recovery_point()
        elif nal_unit_type in (SLICE, IDR_SLICE):
            return self._read_slice(unit[0] >> 5 != 0, nal_unit_type == IDR_SLICE)
        # FFmpeg does not decode the data partitions that lie between the two kinds of slice.
        return not SLICE < nal_unit_type < IDR_SLICE

    @cython.cfunc
    @cython.exceptval(check=False)
    def _read_sequence_set(self, unit: Bytes, size: int64_t) -> cython.bint:
        profile_idc: cython.int = self.reader.bits(8)
        self.reader.skip(16)  # the constraint flags and level_idc
        set_id: cython.int = self.reader.ue_up_to(31)
        changed: cython.bint = self.note_set(self._sps_history + set_id, unit, size)
        _read_sps(self.reader, self._sps + set_id, profile_idc)
        if self._sps[set_id].is_valid:
            self.keep_set(SEQUENCE_PARAMETER_SET, set_id, unit, size)
        return self._sps[set_id].is_valid and not changed

    @cython.cfunc
    @cython.exceptval(check=False)
    def _find_recovery_point(self) -> cython.void:
        """7.3.2.3.1 and D.1.8."""
        while not self.reader.failed:
            payload_type: int64_t = self._read_sei_number()
            payload_size: int64_t = self._read_sei_number()
            if payload_type == RECOVERY_POINT and not self.reader.failed:
                self._recovery_frame_cnt = self.reader.ue_up_to(65535)
                return
            self.reader.skip(8 * payload_size)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _read_sei_number(self) -> int64_t:
        total: int64_t = 0
        byte: cython.int = 255
        while byte == 255:
            byte = self.reader.bits(8)
            total += byte
        return total

    @cython.cfunc
    @cython.exceptval(check=False)
    def _read_slice(self, is_reference: cython.bint, is_idr: cython.bint) -> cython.bint:
        """7.3.3. Only a picture's first slice is read."""
        reader: BitReader = self.reader
        if reader.ue():  # first_mb_in_slice
            return self._pictures > 0
        header = cython.declare(Slice)
        memset(cython.address(header), 0, cython.sizeof(Slice))
        header.is_reference = is_reference
        header.is_idr = is_idr
        slice_type: cython.int = reader.ue_up_to(9)  # Table 7-6
        header.is_all_intra = slice_type == 7
        slice_type %= 5
        header.picture_type = (
            B_TYPE if slice_type == 1 else I_TYPE if slice_type in (2, 4) else P_TYPE
        )
        header.pic_parameter_set_id = reader.ue_up_to(255)
        pps: cython.pointer[Pps] = self._pps + header.pic_parameter_set_id
        sps: cython.pointer[Sps] = self._sps + pps.seq_parameter_set_id
        if not (pps.is_valid and sps.is_valid):
            return False

        _read_picture_identity(reader, sps, pps, cython.address(header))
        if header.picture_type != I_TYPE:
            _read_reference_lists(reader, sps, pps, cython.address(header))
        if is_reference:
            _read_reference_marking(reader, cython.address(header))
        if pps.entropy_coding_mode_flag and header.picture_type != I_TYPE:
            reader.ue_up_to(2)  # cabac_init_idc
        header.qp = pps.pic_init_qp + reader.se()
        # The lowest QP is that of 14-bit video.
        if reader.failed or not -36 <= header.qp <= 51:
            return False
        if is_idr and (header.picture_type != I_TYPE or header.frame_num or not is_reference):
            return False
        self._add_picture(sps, cython.address(header))
        self.use_set(self._sps_history + pps.seq_parameter_set_id)
        self.use_set(self._pps_history + header.pic_parameter_set_id)
        return not header.clears_references

    @cython.cfunc
    @cython.exceptval(check=False)
    def _add_picture(self, sps: cython.pointer[Sps], header: cython.pointer[Slice]) -> cython.void:
        headers: cython.pointer[Headers] = self.headers
        # An editor may have removed the B pictures that led an open GOP, which no others need.
        follows_open_gop: cython.bint = (
            self._last_reference == self.last_key and self._previous_reference_frame_num > 0
        )
        if self._follows_gap(sps, header):
            headers.is_irregular = True
            headers.follows_loss = not (
                follows_open_gop or sps.gaps_in_frame_num_value_allowed_flag
            )
        order: cython.int = self._order_count(sps, header)
        self._pictures += 1

        first_field: cython.pointer[Slice] = cython.address(self._first_field)
        if first_field.field_pic_flag:
            first_field.field_pic_flag = False
            if (
                header.field_pic_flag
                and header.bottom_field_flag != first_field.bottom_field_flag
                and header.frame_num == first_field.frame_num
            ):
                headers.is_second_field = self._pictures == 1
                return
            headers.is_irregular = True
        headers.is_irregular |= headers.is_second_field
        first_field[0] = header[0]

        # Without a recovery point, the container's word on an I picture is taken.
        recovers_at_once: cython.bint = self._recovery_frame_cnt == 0 or (
            self._recovery_frame_cnt < 0 and headers.is_key
        )
        headers.is_key = header.is_idr or (header.picture_type == I_TYPE and recovers_at_once)
        headers.stands_alone = header.is_all_intra and not header.field_pic_flag
        headers.frames_shown += 1
        headers.picture_type = header.picture_type
        headers.quantiser = header.qp
        headers.is_reference = header.is_reference
        headers.is_weighted = header.is_weighted
        self.max_reordered = max(self._told_to_reorder, sps.max_num_reorder_frames)
        self.place(order, header.is_idr or header.clears_references)
        self.refer_by_position()

    @cython.cfunc
    @cython.exceptval(check=False)
    def _follows_gap(self, sps: cython.pointer[Sps], header: cython.pointer[Slice]) -> cython.bint:
        """Whether frame_num shows that a reference picture was lost (8.2.5.2)."""
        previous: cython.int = self._previous_reference_frame_num
        step: cython.int = (header.frame_num - previous) & ((1 << sps.log2_max_frame_num) - 1)
        if header.is_reference:
            self._previous_reference_frame_num = 0 if header.clears_references else header.frame_num
        return previous >= 0 and step > 1 and not header.is_idr

    @cython.cfunc
    @cython.exceptval(check=False)
    def _order_count(self, sps: cython.pointer[Sps], header: cython.pointer[Slice]) -> cython.int:
        """8.2.1. A frame's is that of its top field."""
        if header.is_idr:
            self._previous_reference_order = 0
            self._frame_num_offset = 0
        elif header.frame_num < self._previous_frame_num:
            self._frame_num_offset += 1 << sps.log2_max_frame_num
        self._previous_frame_num = header.frame_num
        frame_count: cython.int = self._frame_num_offset + header.frame_num

        order: cython.int
        if sps.pic_order_cnt_type == 0:
            order = header.pic_order_cnt_lsb + self.high_order_bits(
                header.pic_order_cnt_lsb,
                self._previous_reference_order,
                sps.log2_max_pic_order_cnt_lsb,
            )
        elif sps.pic_order_cnt_type == 1:
            order = _expected_order(sps, frame_count, header.is_reference)
            order += header.delta_pic_order_cnt
            if header.bottom_field_flag:
                order += sps.offset_for_top_to_bottom_field
        else:
            order = 2 * frame_count if header.is_reference else 2 * frame_count - 1

        if header.clears_references:
            order = 0
            self._frame_num_offset = 0
            self._previous_frame_num = 0
        if header.is_reference:
            self._previous_reference_order = order
        return order


@cython.cfunc
@cython.exceptval(check=False)
def _expected_order(
    sps: cython.pointer[Sps], frame_count: cython.int, is_reference: cython.bint
) -> cython.int:
    """expectedPicOrderCnt (8.2.1.2)."""
    cycle_length: cython.int = sps.num_ref_frames_in_pic_order_cnt_cycle
    order: cython.int = 0
    if not is_reference:
        frame_count -= 1
        order = sps.offset_for_non_ref_pic
    if cycle_length == 0 or frame_count <= 0:
        return order
    cycles: cython.int = (frame_count - 1) // cycle_length
    place_in_cycle: cython.int = (frame_count - 1) % cycle_length
    i: cython.int
    for i in range(cycle_length):
        repeats: cython.int = cycles + 1 if i <= place_in_cycle else cycles
        order += repeats * sps.offset_for_ref_frame[i]
    return order
