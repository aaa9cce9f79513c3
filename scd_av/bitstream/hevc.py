"""The parameter sets and slice headers of HEVC. Names and clauses are those of ITU-T H.265."""

import cython
from cython.cimports.libc.stdint import int64_t, uint8_t
from cython.cimports.libc.string import memset
from cython.cimports.scd_av.bitstream.bit_reader import BitReader
from cython.cimports.scd_av.bitstream.nal import NalReader, SetHistory
from cython.cimports.scd_av.bitstream.packet_reader import B_TYPE, I_TYPE, P_TYPE, Headers

Bytes = cython.typedef(cython.pointer[cython.const[uint8_t]])

# nal_unit_type (Table 7-1)
RADL_N = cython.declare(cython.int, 6)
RASL_R = cython.declare(cython.int, 9)
BLA_W_LP = cython.declare(cython.int, 16)
IDR_W_RADL = cython.declare(cython.int, 19)
IDR_N_LP = cython.declare(cython.int, 20)
CRA_NUT = cython.declare(cython.int, 21)
VPS_NUT = cython.declare(cython.int, 32)
SPS_NUT = cython.declare(cython.int, 33)
PPS_NUT = cython.declare(cython.int, 34)
EOS_NUT = cython.declare(cython.int, 36)
EOB_NUT = cython.declare(cython.int, 37)

MAX_SET_PICTURES = cython.declare(cython.int, 16)
MAX_DELTA = cython.declare(cython.int, 32767)

# A reference picture set, as order counts less that of the current picture. They are kept as the
# standard lists them: the negative ones, nearest first, and then the positive ones.
ReferenceSet = cython.struct(count=cython.int, deltas=cython.int[16], is_used=cython.bint[16])
Sps = cython.struct(
    is_valid=cython.bint,
    highest_temporal_id=cython.int,
    separate_colour_plane_flag=cython.bint,
    has_chroma=cython.bint,
    log2_max_pic_order_cnt_lsb=cython.int,
    sps_max_num_reorder_pics=cython.int,
    sample_adaptive_offset_enabled_flag=cython.bint,
    num_short_term_ref_pic_sets=cython.int,
    short_term_sets=ReferenceSet[64],
    long_term_ref_pics_present_flag=cython.bint,
    num_long_term_ref_pics_sps=cython.int,
    lt_ref_pic_poc_lsb_sps=cython.int[32],
    used_by_curr_pic_lt_sps_flag=cython.bint[32],
    sps_temporal_mvp_enabled_flag=cython.bint,
)
Pps = cython.struct(
    is_valid=cython.bint,
    pps_seq_parameter_set_id=cython.int,
    output_flag_present_flag=cython.bint,
    num_extra_slice_header_bits=cython.int,
    cabac_init_present_flag=cython.bint,
    num_ref_idx_default_active=cython.int[2],
    init_qp=cython.int,
    weighted_pred_flag=cython.bint,
    weighted_bipred_flag=cython.bint,
    lists_modification_present_flag=cython.bint,
)
# A picture in the decoded picture buffer.
Stored = cython.struct(order=cython.int, packet=int64_t, is_kept=cython.bint)


@cython.cfunc
@cython.exceptval(check=False)
def _bits_for(count: cython.int) -> cython.int:
    """Ceil(Log2(count)), the length of an index among so many."""
    length: cython.int = 0
    while (1 << length) < count:
        length += 1
    return length


@cython.cfunc
@cython.exceptval(check=False)
def _read_profile(reader: BitReader, sub_layers: cython.int) -> cython.int:
    """profile_tier_level (7.3.3). Returns general_profile_idc."""
    reader.skip(3)
    profile_idc: cython.int = reader.bits(5)
    reader.skip(88)
    if sub_layers:
        present_flags: cython.int = reader.bits(16)
        i: cython.int
        for i in range(sub_layers):
            if present_flags >> (15 - 2 * i) & 1:
                reader.skip(88)  # the sub-layer's profile
            if present_flags >> (14 - 2 * i) & 1:
                reader.skip(8)  # its level
    return profile_idc


@cython.cfunc
@cython.exceptval(check=False)
def _skip_scaling_lists(reader: BitReader) -> cython.void:
    """scaling_list_data (7.3.4)."""
    size_id: cython.int
    _matrix: cython.int
    _i: cython.int
    for size_id in range(4):
        for _matrix in range(2 if size_id == 3 else 6):
            if not reader.flag():  # scaling_list_pred_mode_flag
                reader.ue()
                continue
            if size_id > 1:
                reader.se()  # scaling_list_dc_coef_minus8
            for _i in range(64 if size_id else 16):
                reader.se()


@cython.cfunc
@cython.exceptval(check=False)
def _insert(
    reader: BitReader, target: cython.pointer[ReferenceSet], delta: cython.int, is_used: cython.bint
) -> cython.void:
    """Add a picture to a set, in its place."""
    if target.count == MAX_SET_PICTURES:
        reader.failed = True
        return
    place: cython.int = target.count
    while place and _rank(target.deltas[place - 1]) > _rank(delta):
        target.deltas[place] = target.deltas[place - 1]
        target.is_used[place] = target.is_used[place - 1]
        place -= 1
    target.deltas[place] = delta
    target.is_used[place] = is_used
    target.count += 1


@cython.cfunc
@cython.exceptval(check=False)
def _rank(delta: cython.int) -> cython.int:
    return -delta if delta < 0 else (1 << 30) + delta


@cython.cfunc
@cython.exceptval(check=False)
def _read_short_term_set(
    reader: BitReader,
    sps: cython.pointer[Sps],
    index: cython.int,
    target: cython.pointer[ReferenceSet],
) -> cython.void:
    """st_ref_pic_set (7.3.7), with its derivation (7.4.8)."""
    target.count = 0
    delta: cython.int
    i: cython.int
    if index and reader.flag():  # inter_ref_pic_set_prediction_flag
        model_index: cython.int = index - 1
        if index == sps.num_short_term_ref_pic_sets:
            model_index -= reader.ue_up_to(index - 1)
        model: cython.pointer[ReferenceSet] = sps.short_term_sets + model_index
        sign: cython.int = -1 if reader.flag() else 1
        shift: cython.int = sign * (reader.ue_up_to(MAX_DELTA) + 1)
        for i in range(model.count + 1):
            is_used: cython.bint = reader.flag()
            delta = shift + model.deltas[i] if i < model.count else shift
            if (is_used or reader.flag()) and delta:
                _insert(reader, target, delta, is_used)
        return
    negative_count: cython.int = reader.ue_up_to(MAX_SET_PICTURES)
    positive_count: cython.int = reader.ue_up_to(MAX_SET_PICTURES)
    delta = 0
    for i in range(negative_count + positive_count):
        if i == negative_count:
            delta = 0
        step: cython.int = reader.ue_up_to(MAX_DELTA) + 1
        delta += -step if i < negative_count else step
        _insert(reader, target, delta, reader.flag())


@cython.cfunc
@cython.exceptval(check=False)
def _read_sps(reader: BitReader, sps: cython.pointer[Sps]) -> cython.void:
    """7.3.2.2.1, after sps_seq_parameter_set_id."""
    chroma_format_idc: cython.int = reader.ue_up_to(3)
    sps.separate_colour_plane_flag = chroma_format_idc == 3 and reader.flag()
    sps.has_chroma = chroma_format_idc != 0 and not sps.separate_colour_plane_flag
    reader.ue()  # pic_width_in_luma_samples
    reader.ue()  # pic_height_in_luma_samples
    i: cython.int
    if reader.flag():  # conformance_window_flag
        for i in range(4):  # noqa: B007
            reader.ue()
    reader.ue()  # bit_depth_luma_minus8
    reader.ue()  # bit_depth_chroma_minus8
    sps.log2_max_pic_order_cnt_lsb = reader.ue_up_to(12) + 4
    stated_layers: cython.int = sps.highest_temporal_id + 1 if reader.flag() else 1
    for i in range(stated_layers):  # noqa: B007
        reader.ue()  # sps_max_dec_pic_buffering_minus1
        sps.sps_max_num_reorder_pics = reader.ue_up_to(16)
        reader.ue()  # sps_max_latency_increase_plus1
    for i in range(6):  # noqa: B007
        reader.ue()  # the sizes of blocks, and the depths of transform trees
    if reader.flag() and reader.flag():  # Scaling lists are enabled, and present.
        _skip_scaling_lists(reader)
    reader.skip(1)  # amp_enabled_flag
    sps.sample_adaptive_offset_enabled_flag = reader.flag()
    if reader.flag():  # pcm_enabled_flag
        reader.skip(8)
        reader.ue()
        reader.ue()
        reader.skip(1)
    sps.num_short_term_ref_pic_sets = reader.ue_up_to(64)
    for i in range(sps.num_short_term_ref_pic_sets):
        _read_short_term_set(reader, sps, i, sps.short_term_sets + i)
    sps.long_term_ref_pics_present_flag = reader.flag()
    if sps.long_term_ref_pics_present_flag:
        sps.num_long_term_ref_pics_sps = reader.ue_up_to(32)
        for i in range(sps.num_long_term_ref_pics_sps):
            sps.lt_ref_pic_poc_lsb_sps[i] = reader.bits(sps.log2_max_pic_order_cnt_lsb)
            sps.used_by_curr_pic_lt_sps_flag[i] = reader.flag()
    sps.sps_temporal_mvp_enabled_flag = reader.flag()
    sps.is_valid = not reader.failed


@cython.cfunc
@cython.exceptval(check=False)
def _skip_tiles(reader: BitReader) -> cython.void:
    column_edges: cython.int = reader.ue_up_to(1023)
    row_edges: cython.int = reader.ue_up_to(1023)
    _i: cython.int
    if not reader.flag():  # uniform_spacing_flag
        for _i in range(column_edges + row_edges):
            reader.ue()
    reader.skip(1)  # loop_filter_across_tiles_enabled_flag


@cython.cfunc
@cython.exceptval(check=False)
def _read_pps(reader: BitReader, pps: cython.pointer[Pps]) -> cython.void:
    """7.3.2.3.1, after pps_pic_parameter_set_id."""
    pps.pps_seq_parameter_set_id = reader.ue_up_to(15)
    reader.skip(1)  # dependent_slice_segments_enabled_flag
    pps.output_flag_present_flag = reader.flag()
    pps.num_extra_slice_header_bits = reader.bits(3)
    reader.skip(1)  # sign_data_hiding_enabled_flag
    pps.cabac_init_present_flag = reader.flag()
    pps.num_ref_idx_default_active[0] = reader.ue_up_to(14) + 1
    pps.num_ref_idx_default_active[1] = reader.ue_up_to(14) + 1
    pps.init_qp = 26 + reader.se()
    reader.skip(2)  # constrained_intra_pred_flag, transform_skip_enabled_flag
    if reader.flag():  # cu_qp_delta_enabled_flag
        reader.ue()
    reader.se()  # pps_cb_qp_offset
    reader.se()  # pps_cr_qp_offset
    reader.skip(1)  # pps_slice_chroma_qp_offsets_present_flag
    pps.weighted_pred_flag = reader.flag()
    pps.weighted_bipred_flag = reader.flag()
    reader.skip(1)  # transquant_bypass_enabled_flag
    tiles_enabled_flag: cython.bint = reader.flag()
    reader.skip(1)  # entropy_coding_sync_enabled_flag
    if tiles_enabled_flag:
        _skip_tiles(reader)
    reader.skip(1)  # pps_loop_filter_across_slices_enabled_flag
    if reader.flag():  # deblocking_filter_control_present_flag
        reader.skip(1)  # deblocking_filter_override_enabled_flag
        if not reader.flag():  # pps_deblocking_filter_disabled_flag
            reader.se()
            reader.se()
    if reader.flag():  # pps_scaling_list_data_present_flag
        _skip_scaling_lists(reader)
    pps.lists_modification_present_flag = reader.flag()
    pps.is_valid = not reader.failed


@cython.cfunc
@cython.exceptval(check=False)
def _read_weights(
    reader: BitReader, has_chroma: cython.bint, counts: cython.p_int, lists: cython.int
) -> cython.bint:
    """pred_weight_table (7.3.6.3). Returns whether the first reference's luma is weighted."""
    reader.ue()  # luma_log2_weight_denom
    if has_chroma:
        reader.se()
    is_weighted: cython.bint = False
    which: cython.int
    i: cython.int
    _j: cython.int
    for which in range(lists):
        luma_flags: cython.int = reader.bits(counts[which])
        chroma_flags: cython.int = reader.bits(counts[which]) if has_chroma else 0
        is_weighted |= luma_flags >> (counts[which] - 1)
        for i in range(counts[which]):
            values: cython.int = 2 * (luma_flags >> i & 1) + 4 * (chroma_flags >> i & 1)
            for _j in range(values):
                reader.se()
    return is_weighted


@cython.final
@cython.cclass
class HevcReader(NalReader):
    _sps: Sps[16]
    _pps: Pps[64]
    _sps_history: SetHistory[16]
    _pps_history: SetHistory[64]

    _pictures: cython.int  # in the packet being read
    _used_references: cython.int  # NumPicTotalCurr of the picture being read
    _stored: Stored[64]
    _stored_count: cython.int
    _previous_base_order: cython.int  # that of prevTid0Pic
    _in_sequence: cython.bint  # A picture has come since the start, or an end of sequence.
    _has_begun: cython.bint
    _is_troubled: cython.bint  # A packet since the last I-frame was irregular.

    def __init__(self, extradata: bytes = b"", max_reordered: int = 0) -> None:
        super().__init__(extradata, max_reordered)
        data: Bytes = extradata
        size: int64_t = len(extradata)
        self.in_extradata = True
        if size >= 23 and (data[0] or data[1] or data[2] > 1):
            # It is an HEVCDecoderConfigurationRecord, with an array for each type of unit.
            at: int64_t = 23
            arrays: cython.int = data[22]
            while arrays and at + 3 <= size:
                at = self.read_listed_units(data, size, at + 3, data[at + 1] << 8 | data[at + 2])
                arrays -= 1
            self.length_size = (data[21] & 3) + 1
        else:
            self.read_units(data, size)
        self.in_extradata = False

    @cython.cfunc
    @cython.exceptval(check=False)
    def read_packet(self, data: Bytes, size: int64_t) -> cython.bint:
        self._pictures = 0
        self.headers.is_key = False
        understood: cython.bint = self.read_units(data, size) and self._pictures == 1
        # After trouble, a decoder may still hold a picture with the order count of the next CRA
        # picture, and then drops that whole GOP.
        follows_trouble: cython.bint = self._is_troubled and self.headers.is_key
        self._is_troubled &= not self.headers.is_key
        self._is_troubled |= self.headers.is_irregular or not understood
        return understood and not (follows_trouble and self.headers.order != 0)

    @cython.cfunc
    @cython.exceptval(check=False)
    def read_unit(self, unit: Bytes, size: int64_t) -> cython.bint:
        if size < 2 or unit[0] >> 7 or unit[1] & 7 == 0:
            return False
        nal_unit_type: cython.int = unit[0] >> 1
        if unit[0] & 1 or unit[1] >> 3:  # Only the base layer, with nuh_layer_id 0, is shown.
            return True
        self.reader.start(unit + 2, size - 2, True)
        if nal_unit_type == VPS_NUT and size > 2:
            self.keep_set(VPS_NUT, unit[2] >> 4, unit, size)  # vps_video_parameter_set_id
        if nal_unit_type == SPS_NUT:
            return self._read_sequence_set(unit, size)
        if nal_unit_type == PPS_NUT:
            set_id: cython.int = self.reader.ue_up_to(63)
            self.note_set(self._pps_history + set_id, unit, size)
            _read_pps(self.reader, self._pps + set_id)
            if self._pps[set_id].is_valid:
                self.keep_set(PPS_NUT, set_id, unit, size)
            return self._pps[set_id].is_valid
        if nal_unit_type in (EOS_NUT, EOB_NUT):
            self._in_sequence = False
        if self.in_extradata or nal_unit_type > 31:
            return True
        is_slice: cython.bint = nal_unit_type <= RASL_R or BLA_W_LP <= nal_unit_type <= CRA_NUT
        return is_slice and self._read_slice(nal_unit_type, (unit[1] & 7) - 1)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _read_sequence_set(self, unit: Bytes, size: int64_t) -> cython.bint:
        reader: BitReader = self.reader
        reader.skip(4)  # sps_video_parameter_set_id
        highest_temporal_id: cython.int = reader.bits(3)
        reader.skip(1)  # sps_temporal_id_nesting_flag
        profile_idc: cython.int = _read_profile(reader, highest_temporal_id)
        set_id: cython.int = reader.ue_up_to(15)
        changed: cython.bint = self.note_set(self._sps_history + set_id, unit, size)
        sps: cython.pointer[Sps] = self._sps + set_id
        memset(sps, 0, cython.sizeof(Sps))
        sps.highest_temporal_id = highest_temporal_id
        # The profiles for screen content have other slice headers.
        if profile_idc not in (9, 11):
            _read_sps(reader, sps)
        if sps.is_valid or profile_idc in (9, 11):
            self.keep_set(SPS_NUT, set_id, unit, size)
        return sps.is_valid and not changed

    @cython.cfunc
    @cython.exceptval(check=False)
    def _read_slice(self, nal_unit_type: cython.int, temporal_id: cython.int) -> cython.bint:
        """7.3.6.1. Only a picture's first slice segment is read."""
        reader: BitReader = self.reader
        headers: cython.pointer[Headers] = self.headers
        if not reader.flag():  # first_slice_segment_in_pic_flag
            return self._pictures > 0
        self._pictures += 1
        is_idr: cython.bint = nal_unit_type in (IDR_W_RADL, IDR_N_LP)
        headers.is_key = nal_unit_type >= BLA_W_LP
        no_output_of_prior_pics_flag: cython.bint = headers.is_key and reader.flag()
        set_id: cython.int = reader.ue_up_to(63)
        pps: cython.pointer[Pps] = self._pps + set_id
        sps: cython.pointer[Sps] = self._sps + pps.pps_seq_parameter_set_id
        if not (pps.is_valid and sps.is_valid):
            return False
        # Where a sequence ends abruptly, a decoder discards the frames that it was holding back.
        restarts: cython.bint = headers.is_key and not (
            nal_unit_type == CRA_NUT and self._in_sequence
        )
        if restarts and self._has_begun and (no_output_of_prior_pics_flag or not is_idr):
            headers.is_irregular = True
        self._in_sequence = True
        self._has_begun = True

        reader.skip(pps.num_extra_slice_header_bits)
        slice_type: cython.int = reader.ue_up_to(2)  # Table 7-7
        headers.picture_type = B_TYPE if slice_type == 0 else P_TYPE if slice_type == 1 else I_TYPE
        headers.frames_shown = not pps.output_flag_present_flag or reader.flag()
        if sps.separate_colour_plane_flag:
            reader.skip(2)
        order: cython.int = self._read_order_and_references(sps, is_idr, restarts)
        uses_temporal_vectors: cython.bint = (
            not is_idr and sps.sps_temporal_mvp_enabled_flag and reader.flag()
        )
        if sps.sample_adaptive_offset_enabled_flag:
            reader.skip(2 if sps.has_chroma else 1)
        if headers.picture_type != I_TYPE:
            self._read_reference_lists(sps, pps, uses_temporal_vectors)
        headers.quantiser = pps.init_qp + reader.se()

        # The even types up to here are those that no picture of their own sub-layer refers to.
        unused_in_layer: cython.bint = nal_unit_type <= RASL_R and nal_unit_type % 2 == 0
        is_leading: cython.bint = RADL_N <= nal_unit_type <= RASL_R
        if temporal_id == 0 and not unused_in_layer and not is_leading:
            self._previous_base_order = order
        headers.is_reference = not unused_in_layer or temporal_id < sps.highest_temporal_id
        self.max_reordered = sps.sps_max_num_reorder_pics
        self.place(order, restarts)
        headers.is_anchor &= temporal_id == 0
        self._store(order)
        self.use_set(self._sps_history + pps.pps_seq_parameter_set_id)
        self.use_set(self._pps_history + set_id)
        # The lowest QP is that of 16-bit video.
        return not reader.failed and -48 <= headers.quantiser <= 51

    @cython.cfunc
    @cython.exceptval(check=False)
    def _read_order_and_references(
        self, sps: cython.pointer[Sps], is_idr: cython.bint, restarts: cython.bint
    ) -> cython.int:
        """Apply the picture's reference picture set (8.3.2). Returns its order count (8.3.1)."""
        reader: BitReader = self.reader
        self._used_references = 0
        if restarts:
            self._stored_count = 0
        if is_idr:
            return 0
        low_bit_count: cython.int = sps.log2_max_pic_order_cnt_lsb
        order: cython.int = reader.bits(low_bit_count)
        if not restarts:
            order += self.high_order_bits(order, self._previous_base_order, low_bit_count)

        set_count: cython.int = sps.num_short_term_ref_pic_sets
        own_set = cython.declare(ReferenceSet)
        short_term: cython.pointer[ReferenceSet] = cython.address(own_set)
        if reader.flag():  # short_term_ref_pic_set_sps_flag
            index: cython.int = reader.bits(_bits_for(set_count))
            reader.failed |= index >= set_count
            short_term = sps.short_term_sets + index
        else:
            _read_short_term_set(reader, sps, set_count, short_term)
        i: cython.int
        for i in range(short_term.count):
            self._keep(order + short_term.deltas[i], -1, short_term.is_used[i])
        if sps.long_term_ref_pics_present_flag:
            self._read_long_term_set(sps)
        return order

    @cython.cfunc
    @cython.exceptval(check=False)
    def _read_long_term_set(self, sps: cython.pointer[Sps]) -> cython.void:
        reader: BitReader = self.reader
        listed: cython.int = sps.num_long_term_ref_pics_sps
        num_long_term_sps: cython.int = reader.ue_up_to(listed) if listed else 0
        num_long_term_pics: cython.int = reader.ue_up_to(MAX_SET_PICTURES)
        low_bits: cython.int
        is_used: cython.bint
        i: cython.int
        for i in range(num_long_term_sps + num_long_term_pics):
            if i < num_long_term_sps:
                index: cython.int = reader.bits(_bits_for(listed))
                low_bits = sps.lt_ref_pic_poc_lsb_sps[index]
                is_used = sps.used_by_curr_pic_lt_sps_flag[index]
            else:
                low_bits = reader.bits(sps.log2_max_pic_order_cnt_lsb)
                is_used = reader.flag()
            # The high bits are passed over, so every picture with these low bits is kept.
            if reader.flag():
                reader.ue()
            self._keep(low_bits, (1 << sps.log2_max_pic_order_cnt_lsb) - 1, is_used)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _keep(self, order: cython.int, mask: cython.int, is_used: cython.bint) -> cython.void:
        """Keep the stored pictures whose order count has these bits under the mask."""
        found: cython.bint = False
        i: cython.int
        for i in range(self._stored_count):
            if self._stored[i].order & mask == order:
                found = True
                self._stored[i].is_kept = True
                if is_used:
                    self.refer_to(self._stored[i].packet)
        if is_used:
            self._used_references += 1
            self.headers.is_irregular |= not found
            self.headers.follows_loss |= not found

    @cython.cfunc
    @cython.exceptval(check=False)
    def _store(self, order: cython.int) -> cython.void:
        """Drop the pictures that were not kept, and add the current one."""
        count: cython.int = 0
        i: cython.int
        for i in range(self._stored_count):
            if self._stored[i].is_kept and count < 2 * MAX_SET_PICTURES:
                self._stored[count] = Stored(self._stored[i].order, self._stored[i].packet, False)
                count += 1
        self._stored[count] = Stored(order, self.number, False)
        self._stored_count = count + 1

    @cython.cfunc
    @cython.exceptval(check=False)
    def _read_reference_lists(
        self, sps: cython.pointer[Sps], pps: cython.pointer[Pps], uses_temporal_vectors: cython.bint
    ) -> cython.void:
        """7.3.6.1, from num_ref_idx_active_override_flag to five_minus_max_num_merge_cand."""
        reader: BitReader = self.reader
        lists: cython.int = 2 if self.headers.picture_type == B_TYPE else 1
        counts = cython.declare(cython.int[2])
        overrides: cython.bint = reader.flag()
        which: cython.int
        for which in range(lists):
            counts[which] = pps.num_ref_idx_default_active[which]
            if overrides:
                counts[which] = reader.ue_up_to(14) + 1
        if pps.lists_modification_present_flag and self._used_references > 1:
            for which in range(lists):
                if reader.flag():
                    reader.skip(counts[which] * _bits_for(self._used_references))
        if lists == 2:
            reader.skip(1)  # mvd_l1_zero_flag
        if pps.cabac_init_present_flag:
            reader.skip(1)
        if uses_temporal_vectors:
            collocated_from_l0_flag: cython.bint = lists == 1 or reader.flag()
            if counts[0 if collocated_from_l0_flag else 1] > 1:
                reader.ue()  # collocated_ref_idx
        if pps.weighted_bipred_flag if lists == 2 else pps.weighted_pred_flag:
            self.headers.is_weighted = _read_weights(reader, sps.has_chroma, counts, lists)
        reader.ue_up_to(4)
