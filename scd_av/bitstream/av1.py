"""The sequence and frame headers of AV1. Names and clauses are those of its specification."""

import cython
from cython.cimports.libc.stdint import int64_t, uint8_t
from cython.cimports.libc.string import memcmp, memset
from cython.cimports.scd_av.bitstream.bit_reader import BitReader
from cython.cimports.scd_av.bitstream.packet_reader import I_TYPE, P_TYPE, Headers, PacketReader

Bytes = cython.typedef(cython.pointer[cython.const[uint8_t]])

# obu_type (6.2.2)
OBU_SEQUENCE_HEADER = cython.declare(cython.int, 1)
OBU_FRAME_HEADER = cython.declare(cython.int, 3)
OBU_FRAME = cython.declare(cython.int, 6)
# frame_type (6.8.2)
KEY_FRAME = cython.declare(cython.int, 0)
INTRA_ONLY_FRAME = cython.declare(cython.int, 2)
SWITCH_FRAME = cython.declare(cython.int, 3)

SELECT = cython.declare(cython.int, 2)  # Each frame makes this choice for itself.
ALL_SLOTS = cython.declare(cython.int, 0xFF)
MAX_TILE_WIDTH = cython.declare(cython.int, 4096)
MAX_TILE_AREA = cython.declare(cython.int, 4096 * 2304)
MAX_TILES_ACROSS = cython.declare(cython.int, 64)

Sequence = cython.struct(
    is_valid=cython.bint,
    reduced_still_picture_header=cython.bint,
    decoder_model_info_present_flag=cython.bint,
    buffer_removal_time_length=cython.int,
    presentation_time_length=cython.int,  # It is 0 where frames have no temporal_point_info.
    operating_points=cython.int,
    operating_point_idc=cython.int[32],
    decoder_model_present_for_this_op=cython.bint[32],
    frame_width_bits=cython.int,
    frame_height_bits=cython.int,
    max_frame_width=cython.int,
    max_frame_height=cython.int,
    delta_frame_id_length=cython.int,  # Both lengths are 0 without frame ids.
    frame_id_length=cython.int,
    use_128x128_superblock=cython.bint,
    enable_ref_frame_mvs=cython.bint,
    seq_force_screen_content_tools=cython.int,
    seq_force_integer_mv=cython.int,
    order_hint_bits=cython.int,
    enable_superres=cython.bint,
)
# A coded frame, as a slot of the decoder holds it.
Frame = cython.struct(
    is_valid=cython.bint,
    frame_type=cython.int,
    packet=int64_t,
    size=cython.int,
    order_hint=cython.int,
    upscaled_width=cython.int,
    height=cython.int,
    base_q_idx=cython.int,
)
# What the rest of a frame header depends on.
Modes = cython.struct(
    error_resilient_mode=cython.bint,
    allow_screen_content_tools=cython.bint,
    force_integer_mv=cython.bint,
    frame_size_override_flag=cython.bint,
)


@cython.cfunc
@cython.exceptval(check=False)
def _read_operating_points(reader: BitReader, sequence: cython.pointer[Sequence]) -> cython.void:
    """5.5.1, from timing_info_present_flag to the end of the operating points."""
    buffer_delay_length: cython.int = 0
    if reader.flag():
        reader.skip(64)  # num_units_in_display_tick, time_scale
        equal_picture_interval: cython.bint = reader.flag()
        if equal_picture_interval:
            reader.ue()
        sequence.decoder_model_info_present_flag = reader.flag()
        if sequence.decoder_model_info_present_flag:
            buffer_delay_length = reader.bits(5) + 1
            reader.skip(32)  # num_units_in_decoding_tick
            sequence.buffer_removal_time_length = reader.bits(5) + 1
            length: cython.int = reader.bits(5) + 1
            sequence.presentation_time_length = 0 if equal_picture_interval else length
    initial_display_delay_present_flag: cython.bint = reader.flag()
    sequence.operating_points = reader.bits(5) + 1
    i: cython.int
    for i in range(sequence.operating_points):
        sequence.operating_point_idc[i] = reader.bits(12)
        if reader.bits(5) > 7:  # seq_level_idx
            reader.skip(1)  # seq_tier
        if sequence.decoder_model_info_present_flag and reader.flag():
            sequence.decoder_model_present_for_this_op[i] = True
            reader.skip(2 * buffer_delay_length + 1)
        if initial_display_delay_present_flag and reader.flag():
            reader.skip(4)


@cython.cfunc
@cython.exceptval(check=False)
def _read_sequence(reader: BitReader, sequence: cython.pointer[Sequence]) -> cython.void:
    """sequence_header_obu (5.5.1), as far as enable_superres."""
    memset(sequence, 0, cython.sizeof(Sequence))
    reader.skip(4)  # seq_profile, still_picture
    is_reduced: cython.bint = reader.flag()
    sequence.reduced_still_picture_header = is_reduced
    if is_reduced:
        reader.skip(5)  # seq_level_idx
    else:
        _read_operating_points(reader, sequence)
    sequence.frame_width_bits = reader.bits(4) + 1
    sequence.frame_height_bits = reader.bits(4) + 1
    sequence.max_frame_width = reader.bits(sequence.frame_width_bits) + 1
    sequence.max_frame_height = reader.bits(sequence.frame_height_bits) + 1
    if not is_reduced and reader.flag():  # frame_id_numbers_present_flag
        sequence.delta_frame_id_length = reader.bits(4) + 2
        sequence.frame_id_length = sequence.delta_frame_id_length + reader.bits(3) + 1
    sequence.use_128x128_superblock = reader.flag()
    reader.skip(2)  # two intra tools
    sequence.seq_force_screen_content_tools = SELECT
    sequence.seq_force_integer_mv = SELECT
    if not is_reduced:
        reader.skip(4)  # four inter tools
        enable_order_hint: cython.bint = reader.flag()
        if enable_order_hint:
            reader.skip(1)  # enable_jnt_comp
            sequence.enable_ref_frame_mvs = reader.flag()
        if not reader.flag():  # seq_choose_screen_content_tools
            sequence.seq_force_screen_content_tools = reader.flag()
        if sequence.seq_force_screen_content_tools and not reader.flag():
            sequence.seq_force_integer_mv = reader.flag()
        if enable_order_hint:
            sequence.order_hint_bits = reader.bits(3) + 1
    sequence.enable_superres = reader.flag()
    sequence.is_valid = not reader.failed


@cython.cfunc
@cython.exceptval(check=False)
def _tile_log2(block: cython.int, target: cython.int) -> cython.int:
    """5.9.16."""
    power: cython.int = 0
    while block << power < target:
        power += 1
    return power


@cython.cfunc
@cython.exceptval(check=False)
def _read_increments(reader: BitReader, power: cython.int, maximum: cython.int) -> cython.int:
    while power < maximum and reader.flag():
        power += 1
    return power


@cython.cfunc
@cython.exceptval(check=False)
def _read_tile_sizes(
    reader: BitReader, total: cython.int, max_size: cython.int, largest: cython.p_int
) -> cython.int:
    """Tiles of stated sizes along one side, in superblocks. Returns the log2 of their count."""
    count: cython.int = 0
    while total > 0:
        # This is ns() of 4.10.7, in which the first few values are one bit shorter.
        choices: cython.int = min(total, max_size)
        length: cython.int = _tile_log2(1, choices + 1)
        short_values: cython.int = (1 << length) - choices
        value: cython.int = reader.bits(length - 1)
        if value >= short_values:
            value = 2 * value - short_values + reader.flag()
        largest[0] = max(largest[0], value + 1)
        total -= value + 1
        count += 1
    return _tile_log2(1, count)


@cython.cfunc
@cython.exceptval(check=False)
def _skip_tile_info(
    reader: BitReader, sequence: cython.pointer[Sequence], width: cython.int, height: cython.int
) -> cython.void:
    """5.9.15."""
    shift: cython.int = 7 if sequence.use_128x128_superblock else 6
    columns: cython.int = (width + (1 << shift) - 1) >> shift
    rows: cython.int = (height + (1 << shift) - 1) >> shift
    max_width: cython.int = MAX_TILE_WIDTH >> shift
    min_columns_log2: cython.int = _tile_log2(max_width, columns)
    min_tiles_log2: cython.int = max(
        min_columns_log2, _tile_log2(MAX_TILE_AREA >> 2 * shift, columns * rows)
    )
    columns_log2: cython.int
    rows_log2: cython.int
    if reader.flag():  # uniform_tile_spacing_flag
        max_columns_log2: cython.int = _tile_log2(1, min(columns, MAX_TILES_ACROSS))
        columns_log2 = _read_increments(reader, min_columns_log2, max_columns_log2)
        max_rows_log2: cython.int = _tile_log2(1, min(rows, MAX_TILES_ACROSS))
        rows_log2 = _read_increments(reader, max(min_tiles_log2 - columns_log2, 0), max_rows_log2)
    else:
        widest: cython.int = 1
        columns_log2 = _read_tile_sizes(reader, columns, max_width, cython.address(widest))
        max_area: cython.int = columns * rows
        if min_tiles_log2:
            max_area >>= min_tiles_log2 + 1
        max_height: cython.int = max(max_area // widest, 1)
        rows_log2 = _read_tile_sizes(reader, rows, max_height, cython.address(widest))
    if columns_log2 or rows_log2:
        reader.skip(columns_log2 + rows_log2 + 2)  # context_update_tile_id, tile_size_bytes


@cython.final
@cython.cclass
class Av1Reader(PacketReader):
    """A packet is a temporal unit: any hidden frames, and then one frame that is shown."""

    _sequence: Sequence
    _slots: Frame[8]
    _latest_order_hint: cython.int  # No frame decoded so far is shown later than this.

    # These are about the packet being read.
    _has_sequence_header: cython.bint
    _frames_in_packet: cython.int

    @cython.cfunc
    @cython.exceptval(check=False)
    def read_packet(self, data: Bytes, size: int64_t) -> cython.bint:
        self.headers.is_key = False
        self._has_sequence_header = False
        self._frames_in_packet = 0
        self.place(0, True)
        at: int64_t = 0
        while 0 <= at < size:
            at = self._read_unit(data, at, size)
        return at == size and self.headers.frames_shown == 1

    @cython.cfunc
    @cython.exceptval(check=False)
    def _read_unit(self, data: Bytes, at: int64_t, size: int64_t) -> int64_t:
        """open_bitstream_unit (5.3.1). Returns where it ends, or -1."""
        header: cython.int = data[at]
        at += 1
        temporal_id: cython.int = 0
        if header & 4:  # obu_extension_flag
            # Of several spatial layers, a decoder shows one, which is not worked out here.
            if at == size or data[at] >> 3 & 3:
                return -1
            temporal_id = data[at] >> 5
            at += 1
        length: int64_t = size - at
        if header & 2:  # obu_has_size_field, which is followed by a leb128 (4.10.5)
            length = 0
            shift: cython.int = 0
            more: cython.bint = True
            while more:
                if at == size or shift == 56:
                    return -1
                length |= cython.cast(int64_t, data[at] & 127) << shift
                more = data[at] >> 7
                shift += 7
                at += 1
        if header >> 7 or length > size - at:
            return -1

        self.reader.start(data + at, length, False)
        obu_type: cython.int = header >> 3 & 15
        if obu_type == OBU_SEQUENCE_HEADER:
            self._read_sequence_header()
        elif obu_type in (OBU_FRAME_HEADER, OBU_FRAME):
            # A header by itself is followed by its tiles, which are counted with it.
            self._read_frame_header(length if obu_type == OBU_FRAME else size - at, temporal_id)
        return -1 if self.reader.failed else at + length

    @cython.cfunc
    @cython.exceptval(check=False)
    def _read_sequence_header(self) -> cython.void:
        before: Sequence = self._sequence
        _read_sequence(self.reader, cython.address(self._sequence))
        self._has_sequence_header = True
        if memcmp(cython.address(before), cython.address(self._sequence), cython.sizeof(Sequence)):
            memset(self._slots, 0, cython.sizeof(self._slots))

    @cython.cfunc
    @cython.exceptval(check=False)
    def _read_frame_header(self, size: int64_t, temporal_id: cython.int) -> cython.void:
        """uncompressed_header (5.9.2), as far as base_q_idx."""
        reader: BitReader = self.reader
        sequence: cython.pointer[Sequence] = cython.address(self._sequence)
        self._frames_in_packet += 1
        if not sequence.is_valid:
            reader.failed = True
            return
        is_reduced: cython.bint = sequence.reduced_still_picture_header
        if not is_reduced and reader.flag():  # show_existing_frame
            self._show_existing(reader.bits(3))
            return

        frame: Frame = Frame(True, KEY_FRAME, self.number, size, 0, 0, 0, 0)
        show_frame: cython.bint = True
        if not is_reduced:
            frame.frame_type = reader.bits(2)
            show_frame = reader.flag()
            reader.skip(sequence.presentation_time_length if show_frame else 1)
        is_intra: cython.bint = frame.frame_type in (KEY_FRAME, INTRA_ONLY_FRAME)
        is_shown_key: cython.bint = frame.frame_type == KEY_FRAME and show_frame
        refreshes_all: cython.bint = is_shown_key or frame.frame_type == SWITCH_FRAME

        modes: Modes = Modes(refreshes_all or reader.flag(), False, False, False)
        disable_cdf_update: cython.bint = reader.flag()
        self._read_modes(cython.address(modes), frame.frame_type)
        frame.order_hint = reader.bits(sequence.order_hint_bits)
        if not (is_intra or modes.error_resilient_mode):
            reader.skip(3)  # primary_ref_frame
        if sequence.decoder_model_info_present_flag and reader.flag():
            self._skip_removal_times(temporal_id)
        refresh_frame_flags: cython.int = ALL_SLOTS if refreshes_all else reader.bits(8)
        if modes.error_resilient_mode and not (is_intra and refresh_frame_flags == ALL_SLOTS):
            reader.skip(8 * sequence.order_hint_bits)  # ref_order_hint

        width: cython.int
        if is_intra:
            width = self._read_size(cython.address(frame), modes.frame_size_override_flag)
            if modes.allow_screen_content_tools and width == frame.upscaled_width:
                reader.skip(1)  # allow_intrabc
        else:
            width = self._read_inter_fields(cython.address(frame), modes)
        if not (is_reduced or disable_cdf_update):
            reader.skip(1)  # disable_frame_end_update_cdf
        _skip_tile_info(reader, sequence, width, frame.height)
        frame.base_q_idx = reader.bits(8)
        if reader.failed:
            return

        # A decoder forgets the sequence header when it is flushed, so an entry needs its own.
        if is_shown_key and self._frames_in_packet == 1 and self._has_sequence_header:
            self.headers.is_key = True
        else:
            self.refer_to(self.last_key)
        if frame.frame_type == KEY_FRAME or self._is_latest(frame.order_hint):
            self._latest_order_hint = frame.order_hint
        self._refresh(frame, refresh_frame_flags)
        if show_frame:
            self._show(frame)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _read_modes(self, modes: cython.pointer[Modes], frame_type: cython.int) -> cython.void:
        """From allow_screen_content_tools to frame_size_override_flag."""
        reader: BitReader = self.reader
        choice: cython.int = self._sequence.seq_force_screen_content_tools
        modes.allow_screen_content_tools = reader.flag() if choice == SELECT else choice
        if modes.allow_screen_content_tools:
            choice = self._sequence.seq_force_integer_mv
            modes.force_integer_mv = reader.flag() if choice == SELECT else choice
        reader.skip(self._sequence.frame_id_length)
        modes.frame_size_override_flag = frame_type == SWITCH_FRAME or (
            not self._sequence.reduced_still_picture_header and reader.flag()
        )

    @cython.cfunc
    @cython.exceptval(check=False)
    def _skip_removal_times(self, temporal_id: cython.int) -> cython.void:
        i: cython.int
        for i in range(self._sequence.operating_points):
            layers: cython.int = self._sequence.operating_point_idc[i]
            has_frame: cython.bint = layers == 0 or (layers >> temporal_id & layers >> 8 & 1)
            if self._sequence.decoder_model_present_for_this_op[i] and has_frame:
                self.reader.skip(self._sequence.buffer_removal_time_length)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _read_size(self, frame: cython.pointer[Frame], is_stated: cython.bint) -> cython.int:
        """frame_size and render_size (5.9.5, 5.9.6). Returns the coded width."""
        frame.upscaled_width = self._sequence.max_frame_width
        frame.height = self._sequence.max_frame_height
        if is_stated:
            frame.upscaled_width = self.reader.bits(self._sequence.frame_width_bits) + 1
            frame.height = self.reader.bits(self._sequence.frame_height_bits) + 1
        width: cython.int = self._read_superres(frame.upscaled_width)
        if self.reader.flag():
            self.reader.skip(32)
        return width

    @cython.cfunc
    @cython.exceptval(check=False)
    def _read_superres(self, upscaled_width: cython.int) -> cython.int:
        """5.9.8. Returns the coded width."""
        if not (self._sequence.enable_superres and self.reader.flag()):
            return upscaled_width
        denominator: cython.int = self.reader.bits(3) + 9
        return (8 * upscaled_width + denominator // 2) // denominator

    @cython.cfunc
    @cython.exceptval(check=False)
    def _read_inter_fields(self, frame: cython.pointer[Frame], modes: Modes) -> cython.int:
        """From frame_refs_short_signaling to use_ref_frame_mvs. Returns the coded width."""
        reader: BitReader = self.reader
        slots = cython.declare(cython.int[7])
        i: cython.int
        is_short: cython.bint = self._sequence.order_hint_bits > 0 and reader.flag()
        last_frame_idx: cython.int = 0
        if is_short:
            # The other references follow from the order hints, so any slot may be one.
            last_frame_idx = reader.bits(3)
            reader.skip(3)  # gold_frame_idx
            for i in range(8):
                self._use_slot(i)
        for i in range(7):
            slots[i] = last_frame_idx if is_short else reader.bits(3)
            reader.skip(self._sequence.delta_frame_id_length)
            self._use_slot(slots[i])

        width: cython.int = -1
        if modes.frame_size_override_flag and not modes.error_resilient_mode:
            for i in range(7):
                if reader.flag():  # found_ref
                    frame.upscaled_width = self._slots[slots[i]].upscaled_width
                    frame.height = self._slots[slots[i]].height
                    width = self._read_superres(frame.upscaled_width)
                    break
        if width < 0:
            width = self._read_size(frame, modes.frame_size_override_flag)
        if not modes.force_integer_mv:
            reader.skip(1)  # allow_high_precision_mv
        if not reader.flag():  # is_filter_switchable
            reader.skip(2)
        reader.skip(1)  # is_motion_mode_switchable
        if self._sequence.enable_ref_frame_mvs and not modes.error_resilient_mode:
            reader.skip(1)  # use_ref_frame_mvs
        return width

    @cython.cfunc
    @cython.exceptval(check=False)
    def _use_slot(self, slot: cython.int) -> cython.void:
        if self._slots[slot].is_valid:
            self.refer_to(self._slots[slot].packet)
        else:
            self.reader.failed = True

    @cython.cfunc
    @cython.exceptval(check=False)
    def _show_existing(self, slot: cython.int) -> cython.void:
        self._use_slot(slot)
        frame: Frame = self._slots[slot]
        self._show(frame)
        if frame.frame_type == KEY_FRAME:  # Showing a key frame resets every slot (7.21).
            frame.packet = self.number
            self._refresh(frame, ALL_SLOTS)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _refresh(self, frame: Frame, refresh_frame_flags: cython.int) -> cython.void:
        slot: cython.int
        for slot in range(8):
            if refresh_frame_flags >> slot & 1:
                self._slots[slot] = frame
        self.headers.is_reference |= refresh_frame_flags != 0

    @cython.cfunc
    @cython.exceptval(check=False)
    def _is_latest(self, order_hint: cython.int) -> cython.bint:
        """get_relative_dist (5.9.3) from the latest hint is not negative."""
        sign_bit: cython.int = (1 << self._sequence.order_hint_bits) >> 1
        return (order_hint - self._latest_order_hint) & sign_bit == 0

    @cython.cfunc
    @cython.exceptval(check=False)
    def _show(self, frame: Frame) -> cython.void:
        headers: cython.pointer[Headers] = self.headers
        is_intra: cython.bint = frame.frame_type in (KEY_FRAME, INTRA_ONLY_FRAME)
        headers.frames_shown += 1
        headers.picture_type = I_TYPE if is_intra else P_TYPE
        headers.picture_bytes = frame.size
        headers.quantiser = frame.base_q_idx
        headers.is_anchor = self._is_latest(frame.order_hint)
