"""Rewrites H.264's slice headers so that a stream can begin at the I picture of an open GOP.

That picture becomes an IDR picture. The frame numbers and order counts of those after it count
from there, and they no longer name the pictures that were left out. Slice data is not touched.
Names and clauses are those of ITU-T H.264.
"""

from collections.abc import Mapping
from typing import Any

from scd_av.bitstream.splicing import units
from scd_av.bitstream.splicing.splicer import SeamError

Settings = Mapping[str, Any]  # These are the fields of a picture's PPS and of its SPS.

SLICE, IDR_SLICE = 1, 5  # as a nal_unit_type
_P, _B, _I = range(3)  # as a slice_type
_MAX_HEADER_BYTES = 1024
_MAX_CODE_ZEROS = 32
_MAX_REFERENCES = 32
_IDR_PIC_ID = 9999  # It must differ from that of an IDR picture just before (7.4.3).
_END_OF_MODIFICATIONS = 3
_LONG_TERM_MODIFICATION = 2
# These are values of memory_management_control_operation (Table 7-9).
_FORGET_SHORT_TERM, _MAKE_LONG_TERM, _FORGET_ALL = 1, 3, 5


def _code(value: int) -> str:
    """An Exp-Golomb code (9.1)."""
    bits = f"{value + 1:b}"
    return "0" * (len(bits) - 1) + bits


class _Header:
    """Reads a header's bits, which are held as text, and writes them again unless told not to."""

    def __init__(self, data: bytes) -> None:
        data = data[:_MAX_HEADER_BYTES]
        self._bits = f"{int.from_bytes(data):0{8 * len(data)}b}"
        self.position = 0
        self.written = ""

    def take(self, count: int) -> int:
        """Read bits, and leave them out."""
        if self.position + count > len(self._bits):
            raise SeamError("a slice header cannot be read")
        self.position += count
        return int(self._bits[self.position - count : self.position] or "0", 2)

    def take_code(self) -> int:
        one = self._bits.find("1", self.position, self.position + _MAX_CODE_ZEROS)
        if one < 0:
            raise SeamError("a slice header cannot be read")
        return self.take(2 * (one - self.position) + 1) - 1

    def put(self, value: int, count: int) -> int:
        self.written += f"{value:0{count}b}"
        return value

    def bits(self, count: int = 1) -> int:
        return self.put(self.take(count), count)

    def code(self) -> int:
        value = self.take_code()
        self.written += _code(value)
        return value

    def codes(self, count: int) -> None:
        for _ in range(count):
            self.code()


class Renumbering:
    """It is given the slices in order, from the I picture's up to the next IDR picture."""

    def __init__(self) -> None:
        self._numbers: dict[int, int] = {}  # Each reference frame has its new frame_num.
        self._last_reference: int | None = None  # This is its frame_num in the source.
        self._first_picture: tuple[int, int] | None = None
        self._first_order = 0
        self._is_past_first = False
        # These are of the slice that is being edited.
        self._old = self._new = self._max_frame_num = 0
        self._is_field = False
        self.has_ended = False  # The source's own numbers have started again from 0.

    def edited(self, unit: bytes, known: Mapping[int, Settings]) -> bytes:
        """`known` has the settings of each pic_parameter_set_id."""
        data = units.unescaped(unit[1:]).rstrip(b"\0")
        is_reference = unit[0] >> 5 != 0
        header = _Header(data)
        header.code()  # first_mb_in_slice
        slice_type = header.code() % 5
        settings = known.get(header.code())
        if settings is None or slice_type > _I:
            raise SeamError("a slice is of a kind that cannot be renumbered")
        is_idr = self._identify(header, settings, is_reference)
        if slice_type != _I:
            if is_idr:
                raise SeamError("the first picture is no I picture")
            self._reference_lists(header, settings, 2 if slice_type == _B else 1)
        if is_reference:
            self._marking(header, is_idr)
        _finish_header(header, settings, slice_type)
        first_byte = unit[0] & 0xE0 | (IDR_SLICE if is_idr else SLICE)
        body = _with_slice_data(header, data, bool(settings["entropy_coding_mode_flag"]))
        return units.escaped(bytes([first_byte]) + body)

    def _identify(self, header: _Header, settings: Settings, is_reference: bool) -> bool:
        """7.3.3, from colour_plane_id to redundant_pic_cnt. Returns whether it becomes IDR."""
        if settings["separate_colour_plane_flag"]:
            header.bits(2)
        number_bits = settings["log2_max_frame_num"]
        self._max_frame_num = 1 << number_bits
        self._old = header.take(number_bits)
        self._new = header.put(self._number_for(self._old, is_reference), number_bits)
        self._is_field = not settings["frame_mbs_only_flag"] and bool(header.bits())
        picture = (self._old, header.bits() if self._is_field else 0)
        is_first_slice = self._first_picture is None
        self._first_picture = self._first_picture or picture
        self._is_past_first |= picture != self._first_picture
        if not self._is_past_first:
            header.written += _code(_IDR_PIC_ID)
        self._order_count(header, settings, is_first_slice)
        if settings["redundant_pic_cnt_present_flag"]:
            header.code()
        return not self._is_past_first

    def _number_for(self, old: int, is_reference: bool) -> int:
        """A picture's frame_num is one more than the last reference frame's (7.4.3)."""
        if old == self._last_reference:
            return self._numbers[old]
        last = -1 if self._last_reference is None else self._numbers[self._last_reference]
        new = (last + 1) % self._max_frame_num
        if is_reference:
            self._numbers[old] = new
            self._last_reference = old
        return new

    def _order_count(self, header: _Header, settings: Settings, is_first_slice: bool) -> None:
        has_bottom = settings["bottom_field_pic_order_in_frame_present_flag"] and not self._is_field
        if settings["pic_order_cnt_type"] == 0:
            count = settings["log2_max_pic_order_cnt_lsb"]
            order = header.take(count)
            bottom = header.take_code() if has_bottom else 0
            if is_first_slice:
                # The earlier field of an IDR picture counts 0 (8.2.1). Even codes are negative.
                self._first_order = order - (0 if bottom % 2 else bottom // 2)
            header.put((order - self._first_order) % (1 << count), count)
            header.written += _code(bottom) if has_bottom else ""
        elif settings["pic_order_cnt_type"] == 1:
            deltas = 0 if settings["delta_pic_order_always_zero_flag"] else 1 + bool(has_bottom)
            header.codes(deltas)

    def _new_distance(self, distance: int) -> int | None:
        """How far back a picture lies now, in picture numbers (8.2.4.1), unless it was left out."""
        fields = 2 if self._is_field else 1
        frames, parity = divmod(distance, fields)
        new = self._numbers.get((self._old - frames) % self._max_frame_num)
        return None if new is None else (self._new - new) % self._max_frame_num * fields + parity

    def _reference_lists(self, header: _Header, settings: Settings, lists: int) -> None:
        """7.3.3, from direct_spatial_mv_pred_flag to pred_weight_table."""
        if lists == 2:
            header.bits()
        counts = settings["num_ref_idx_default_active"][:lists]
        if header.bits():  # num_ref_idx_active_override_flag
            counts = [min(header.code() + 1, _MAX_REFERENCES) for _ in range(lists)]
        for _ in range(lists):
            if header.bits():  # ref_pic_list_modification_flag
                self._modifications(header)
        if settings["weighted_bipred_idc"] == 1 if lists == 2 else settings["weighted_pred_flag"]:
            header.codes(2 if settings["has_chroma"] else 1)  # the weights' denominators
            for _ in range(sum(counts)):
                header.codes(2 * header.bits())  # luma_weight_flag, and a weight and an offset
                header.codes(4 * header.bits() if settings["has_chroma"] else 0)

    def _modifications(self, header: _Header) -> None:
        """7.3.3.1. Each names its picture by the step from the one before (8.2.4.3.1)."""
        period = self._max_frame_num * (2 if self._is_field else 1)
        old_distance = new_distance = 0
        while (kind := header.take_code()) != _END_OF_MODIFICATIONS:
            value = header.take_code()
            if kind != _LONG_TERM_MODIFICATION:
                old_distance = (old_distance + (-1 if kind else 1) * (value + 1)) % period
                distance = self._new_distance(old_distance)
                if distance is None:
                    # No block may use a picture that was left out, so any can take its place.
                    distance = new_distance or (2 if self._is_field else 1)
                step = distance - new_distance or period
                kind, value, new_distance = int(step < 0), abs(step) - 1, distance
            header.written += _code(kind) + _code(value)
        header.written += _code(_END_OF_MODIFICATIONS)

    def _marking(self, header: _Header, is_idr: bool) -> None:
        """dec_ref_pic_marking (7.3.3.3), without what it says of pictures that were left out."""
        kept = ""
        is_adaptive = header.take(1)
        while is_adaptive and (operation := header.take_code()):
            count = {_FORGET_ALL: 0, _MAKE_LONG_TERM: 2}.get(operation, 1)
            values = [header.take_code() for _ in range(count)]
            self.has_ended |= operation == _FORGET_ALL
            if operation in (_FORGET_SHORT_TERM, _MAKE_LONG_TERM):
                distance = self._new_distance(values[0] + 1)
                if not distance:
                    continue
                values[0] = distance - 1
            kept += "".join(map(_code, [operation, *values]))
        if is_idr:
            header.put(0, 2)  # no_output_of_prior_pics_flag and long_term_reference_flag
        else:
            header.written += f"1{kept}{_code(0)}" if kept else "0"


def _finish_header(header: _Header, settings: Settings, slice_type: int) -> None:
    if settings["entropy_coding_mode_flag"] and slice_type != _I:
        header.code()  # cabac_init_idc
    header.code()  # slice_qp_delta
    if settings["deblocking_filter_control_present_flag"] and header.code() != 1:
        header.codes(2)  # the filter's two offsets


def _with_slice_data(header: _Header, data: bytes, is_cabac: bool) -> bytes:
    """CABAC's data begins at a whole byte, and CAVLC's at once (7.3.4)."""
    if is_cabac:
        bits = header.written + "1" * (-len(header.written) % 8)
        return int(bits, 2).to_bytes(len(bits) // 8) + data[(header.position + 7) // 8 :]
    count = 8 * len(data) - header.position
    joined = int(header.written, 2) << count | int.from_bytes(data) & (1 << count) - 1
    padding = -(len(header.written) + count) % 8
    return (joined << padding).to_bytes((len(header.written) + count + padding) // 8).rstrip(b"\0")
