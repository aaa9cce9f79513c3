"""Writes MPEG-1/2 streams bit by bit, with random choices from all of the syntax.

I pictures are made of flat blocks unless asked otherwise, so that equation 8 is exact for what is
predicted from them, and FFmpeg's decoder can judge our DC images closely.
"""

import itertools
import random
from dataclasses import dataclass, field, replace

from scd_av.bitstream.mpeg2 import codes
from scd_av.bitstream.mpeg2.codes import BACKWARD, FORWARD, INTRA, PATTERN, QUANT

SKIPPED = 8
TYPES = {"I": codes.B2_I_TYPE, "P": codes.B3_P_TYPE, "B": codes.B4_B_TYPE, "D": {INTRA: "1"}}
TOP, BOTTOM, FRAME = 1, 2, 3  # picture_structure
X, Y = 0, 1

# frame_motion_type and field_motion_type (Tables 6-17 and 6-18)
FIELD_BASED = 1
FRAME_BASED = 2  # In a field picture, this code means 16x8 prediction.
DUAL_PRIME = 3

# Table 6-1
PICTURE_START = 0x00
SEQUENCE_START = 0xB3
EXTENSION_START = 0xB5
GROUP_START = 0xB8


@dataclass
class Syntax:
    """Which parts of the syntax a stream uses. Sizes are in macroblocks."""

    mpeg2: bool = True
    columns: int = 6
    rows: int = 4
    chroma_format: int = 1
    interlaced: bool = False  # field prediction and field DCT
    dual_prime: bool = False
    concealment: bool = False
    intra_vlc: bool = False
    non_linear: bool = False
    dc_precision: int = 0
    weight: int | None = None  # of a non-intra matrix in the sequence header
    extension_weights: tuple[int, int] | None = None  # luma and chroma, in each picture
    f_code: int = 2
    full_pel: bool = False
    stuffing: bool = False
    low_delay: bool = False
    skip_chance: float = 0.2
    intra_detail: bool = False  # AC coefficients and field DCT in I pictures too
    levels: tuple[int, int] = (100, 156)  # the range of intra blocks' means


@dataclass
class Written:
    """What a picture's macroblocks were meant to be, in raster order."""

    types: list[int] = field(default_factory=list)
    quantisers: list[int] = field(default_factory=list)
    # In pixels, as [macroblock][direction][x or y].
    vectors: list[list[list[float]]] = field(default_factory=list)


class Stream:
    """A stream being written. The methods for headers and pictures can be chained."""

    def __init__(self, syntax, seed=0):
        self.syntax = syntax
        self.rng = random.Random(seed)
        self.bits = []
        self.written = []  # a Written for each picture, in coded order

    def data(self):
        text = "".join(self.bits)
        text += "0" * (-len(text) % 8)
        return int(text or "0", 2).to_bytes(len(text) // 8)

    def put(self, *fields):
        """Append fields. Each is a string of bits, or (value, width) in two's complement."""
        for item in fields:
            if isinstance(item, str):
                self.bits.append(item)
                continue
            value, width = item
            if width:
                self.bits.append(f"{value % 2**width:0{width}b}")

    def start_code(self, code):
        length = sum(map(len, self.bits))
        self.put((0, -length % 8), (1, 24), (code, 8))

    def sequence(self, size=None, rate_code=3):
        syntax = self.syntax
        width, height = size or (16 * syntax.columns, 16 * syntax.rows)
        self.start_code(SEQUENCE_START)
        self.put((width, 12), (height, 12), (1, 4), (rate_code, 4))
        self.put((5000, 18), "1", (20, 10), "0")  # bit rate, marker, buffer size, not constrained
        self._matrix(None)
        self._matrix(syntax.weight)
        if syntax.mpeg2:
            self.start_code(EXTENSION_START)
            self.put((1, 4), (0x48, 8))  # a sequence extension, for Main profile at Main level
            self.put((not syntax.interlaced, 1), (syntax.chroma_format, 2))
            self.put((width >> 12, 2), (height >> 12, 2))
            self.put((0, 12), "1", (0, 8), (syntax.low_delay, 1), (0, 7))
        return self

    def group(self, closed=True, broken=False):
        self.start_code(GROUP_START)
        self.put((0, 12), "1", (0, 12), (closed, 1), (broken, 1))
        return self

    def picture(
        self, kind, number=0, structure=FRAME, repeat=False, top_first=False, selects=(0, 1)
    ):
        """Write a picture. `selects` lists the parities of the fields that it may predict from."""
        syntax = self.syntax
        self.kind = kind
        self.structure = structure
        self.selects = selects
        self.rows = syntax.rows if structure == FRAME else syntax.rows // 2
        self._picture_header(number)
        if syntax.mpeg2:
            self._picture_extensions(repeat, top_first)
        count = syntax.columns * self.rows
        starts = {0, *self.rng.sample(range(count), 2)}
        if syntax.mpeg2:  # An MPEG-1 slice may span rows; an MPEG-2 slice may not.
            starts.update(range(0, count, syntax.columns))
        self.written.append(Written())
        for start, end in itertools.pairwise([*sorted(starts), count]):
            self._slice(start, end)
        return self

    def _matrix(self, weight):
        """Write a load flag, and then a flat matrix if there is a weight."""
        self.put((bool(weight), 1))
        if weight:
            for _ in range(64):
                self.put((weight, 8))

    def _picture_header(self, number):
        self.start_code(PICTURE_START)
        self.put((number, 10), ("IPBD".index(self.kind) + 1, 3), (0xFFFF, 16))
        directions = {"P": 1, "B": 2}.get(self.kind, 0)
        for _ in range(directions):
            if self.syntax.mpeg2:
                self.put("0111")  # MPEG-2 has its f_codes in the extension.
            else:
                self.put((self.syntax.full_pel, 1), (self.syntax.f_code, 3))
        self.put("0")  # extra_bit_picture

    def _picture_extensions(self, repeat, top_first):
        syntax = self.syntax
        self.start_code(EXTENSION_START)
        self.put((8, 4))  # a picture coding extension
        for _ in range(4):
            self.put((syntax.f_code, 4))
        self.put((syntax.dc_precision, 2), (self.structure, 2), (top_first, 1))
        self.put((not syntax.interlaced, 1))  # frame_pred_frame_dct
        self.put((syntax.concealment, 1), (syntax.non_linear, 1), (syntax.intra_vlc, 1))
        progressive_frame = repeat or not syntax.interlaced
        self.put("0", (repeat, 1), "0", (progressive_frame, 1), "0")
        if syntax.extension_weights:
            self.start_code(EXTENSION_START)
            self.put((3, 4))  # a quant matrix extension
            for weight in syntax.extension_weights:
                self._matrix(None)
                self._matrix(weight)

    def _new_quantiser(self):
        code = self.rng.randint(1, 3)
        self.scale = codes.NON_LINEAR_SCALE[code] if self.syntax.non_linear else 2 * code
        self.put((code, 5))

    def _slice_header(self, row):
        if self.syntax.mpeg2 and 16 * self.syntax.rows > 2800:
            self.start_code(1 + row % 128)
            self.put((row // 128, 3))  # slice_vertical_position_extension
        else:
            self.start_code(1 + row)
        self._new_quantiser()
        for _ in range(self.rng.choice([0, 0, 2])):
            self.put("1", (0, 8))  # extra_information_slice
        self.put("0")

    def _slice(self, start, end):
        syntax = self.syntax
        self._slice_header(start // syntax.columns)
        self._reset_dc()
        self._reset_vectors()
        increment = start % syntax.columns + 1
        flags = INTRA
        for address in range(start, end):
            self.row, self.column = divmod(address, syntax.columns)
            is_inner = start < address < end - 1  # A slice's first and last cannot be skipped.
            if is_inner and self.rng.random() < syntax.skip_chance and self._may_skip(flags):
                increment += 1
                flags, vectors = self._skip(flags)
            else:
                self._address_increment(increment)
                increment = 1
                flags, vectors = self._macroblock()
            self._record(flags, vectors)

    def _record(self, flags, vectors):
        written = self.written[-1]
        written.types.append(flags & (INTRA | FORWARD | BACKWARD | SKIPPED))
        written.quantisers.append(self.scale)
        forward = vectors[0] if flags & FORWARD else [0, 0]
        backward = vectors[1] if flags & BACKWARD else [0, 0]
        written.vectors.append([forward, backward])

    def _address_increment(self, increment):
        stuffing = self.rng.choice([0, 3])
        if self.syntax.stuffing:
            self.put(codes.MACROBLOCK_STUFFING * stuffing)
        while increment > 33:
            self.put(codes.MACROBLOCK_ESCAPE)
            increment -= 33
        self.put(codes.B1_ADDRESS_INCREMENT[increment])

    def _may_skip(self, last_flags):
        if self.kind == "P":  # A skip predicts from the same parity, which must be allowed.
            return len(self.selects) == 2
        if self.kind != "B" or last_flags & INTRA:
            return False
        # A skip in a B picture repeats the last vectors, which must still be inside the picture.
        for direction, axis in itertools.product((0, 1), (X, Y)):
            low, high = self._limits(axis, 1)
            if not low <= self.pmv[direction][0][axis] <= high:
                return False
        return True

    def _skip(self, last_flags):
        """Skip a macroblock (7.6.6), and return the flags and vectors that it implies."""
        self._reset_dc()
        directions = last_flags & (FORWARD | BACKWARD)
        if self.kind == "P":
            self._reset_vectors()
            directions = FORWARD
        in_fields = self.structure != FRAME
        vectors = [self._pixels([first], in_fields) for first, _ in self.pmv]
        return SKIPPED | directions, vectors

    def _reset_dc(self):
        self.dc = [128 << self.syntax.dc_precision] * 3

    def _reset_vectors(self):
        # The standard's PMV, as [direction][first or second vector][x or y].
        self.pmv = [[[0, 0], [0, 0]], [[0, 0], [0, 0]]]

    def _macroblock(self):
        """Write a macroblock, and return its flags and its vectors."""
        flags, mode = self._modes()
        vectors = [[0, 0], [0, 0]]
        if flags & INTRA and self.syntax.concealment:
            self._vectors(0, mode)
            self.put("1")  # marker_bit
        elif flags & INTRA or (self.kind == "P" and not flags & FORWARD):
            self._reset_vectors()
        for direction, flag in enumerate((FORWARD, BACKWARD)):
            if flags & flag:
                vectors[direction] = self._vectors(direction, mode)
        chroma_pairs = 2 ** (self.syntax.chroma_format - 1)
        if flags & INTRA:
            for component in [0] * 4 + [1, 2] * chroma_pairs:
                self._intra_block(component)
            if self.kind == "D":
                self.put("1")  # end_of_macroblock
            return flags, vectors
        self._reset_dc()
        if flags & PATTERN:
            self._pattern_blocks(extra_blocks=2 * chroma_pairs - 2)
        if self.kind == "P":  # With no vector, it is still predicted (7.6.3.5).
            flags |= FORWARD
        return flags, vectors

    def _modes(self):
        """Write macroblock_modes and any quantiser. Returns the flags and the motion type."""
        syntax = self.syntax
        is_frame = self.structure == FRAME
        choices = list(TYPES[self.kind])
        if len(self.selects) < 2:  # With no vector, it would be predicted from its own parity.
            choices = [flags for flags in choices if flags & (INTRA | FORWARD)]
        flags = self.rng.choice(choices)
        self.put(TYPES[self.kind][flags])
        mode = FRAME_BASED if is_frame else FIELD_BASED
        if syntax.interlaced and flags & (FORWARD | BACKWARD):
            modes = [FIELD_BASED, FRAME_BASED]
            at_edge = self.row in (0, self.rows - 1) or self.column in (0, syntax.columns - 1)
            if syntax.dual_prime and self.kind == "P" and not at_edge:
                modes.append(DUAL_PRIME)
            mode = self.rng.choice(modes)
            self.put((mode, 2))
        if syntax.interlaced and is_frame and flags & (INTRA | PATTERN):
            field_dct = self.rng.random() < 0.5 and not self._is_flat()
            self.put((field_dct, 1))
        if flags & QUANT:
            self._new_quantiser()
        return flags, mode

    def _is_flat(self):
        return self.kind == "I" and not self.syntax.intra_detail

    def _limits(self, axis, halving):
        """The lowest and highest component that keep a vector inside the picture and its range.

        `halving` is 2 for a component that counts the lines of a field in a frame picture.
        """
        if axis == Y:
            before = self.row
            after = self.rows - 1 - self.row
        else:
            before = self.column
            after = self.syntax.columns - 1 - self.column
        macroblock = (16 if self.syntax.full_pel else 32) // halving
        reach = (16 << (self.syntax.f_code - 1)) // halving
        return max(-macroblock * before, -reach), min(macroblock * after, reach - 1)

    def _pixels(self, vectors, in_fields):
        """The mean of these vectors, in pixels of the frame."""
        unit = 1 if self.syntax.full_pel else 0.5
        x, y = (unit * sum(components) / len(vectors) for components in zip(*vectors))
        return [x, 2 * y if in_fields else y]

    def _vectors(self, direction, mode):
        """Write one direction's vectors, and return their mean in pixels."""
        is_frame = self.structure == FRAME
        in_fields = not (is_frame and mode == FRAME_BASED)
        mode_with_two = FIELD_BASED if is_frame else FRAME_BASED
        count = 2 if mode == mode_with_two else 1
        vectors = []
        for predictor in self.pmv[direction][:count]:
            if in_fields and mode != DUAL_PRIME:
                self.put((self.rng.choice(self.selects), 1))
            x = self._component(predictor, X, 1, mode)
            y = self._component(predictor, Y, 2 if in_fields and is_frame else 1, mode)
            vectors.append([x, y])
        if count == 1:
            self.pmv[direction][1] = list(self.pmv[direction][0])
        return self._pixels(vectors, in_fields)

    def _component(self, predictor, axis, halving, mode):
        """Write and return one component of a vector, and update its predictor (7.6.3.1)."""
        low, high = (-1, 1) if mode == DUAL_PRIME else self._limits(axis, halving)
        value = self.rng.randint(low, high)
        r_size = self.syntax.f_code - 1
        half_range = 16 << r_size
        delta = value - predictor[axis] // halving
        delta = (delta + half_range) % (2 * half_range) - half_range
        self.put(codes.B10_MOTION_CODE[((abs(delta) - 1) >> r_size) + 1])
        if delta:
            self.put((delta < 0, 1), (abs(delta) - 1, r_size))
        if mode == DUAL_PRIME:
            self.put(self.rng.choice(list(codes.B11_DUAL_PRIME.values())))
        predictor[axis] = value * halving
        return value

    def _intra_block(self, component):
        syntax = self.syntax
        low, high = syntax.levels
        level = self.rng.randint(low << syntax.dc_precision, high << syntax.dc_precision)
        delta = level - self.dc[component]
        self.dc[component] = level
        size = abs(delta).bit_length()
        sizes = codes.B13_CHROMA_DC_SIZE if component else codes.B12_LUMA_DC_SIZE
        differential = delta - 1 if delta < 0 else delta  # in one's complement (7.2.1)
        self.put(sizes[size], (differential, size))
        if self.kind == "D":
            return
        count = self.rng.randint(0, 5)
        if self._is_flat():
            count = 0
        if syntax.intra_vlc:
            self._coefficients(codes.B15_COEFFICIENTS, codes.B15_END_OF_BLOCK, 1, count)
        else:
            self._coefficients(codes.B14_COEFFICIENTS, codes.B14_END_OF_BLOCK, 1, count)

    def _pattern_blocks(self, extra_blocks):
        pattern = self.rng.randint(1, 63)
        extra_pattern = self.rng.getrandbits(extra_blocks)
        self.put(codes.B9_BLOCK_PATTERN[pattern], (extra_pattern, extra_blocks))
        for _ in range(pattern.bit_count() + extra_pattern.bit_count()):
            count = self.rng.randint(1, 6)
            self._coefficients(codes.B14_COEFFICIENTS, codes.B14_END_OF_BLOCK, 0, count)

    def _coefficients(self, table, end_of_block, place, count):
        """Write up to `count` coefficients from this place in the scan on, and end the block."""
        for _ in range(count):
            pairs = list(table) if self.rng.random() < 0.4 else [(0, 1), (0, 2), (1, 1)]
            run, level = self.rng.choice(pairs)
            negative = self.rng.random() < 0.5
            escapes = self.rng.random() < 0.15
            if place + run > 63:
                break
            if escapes:
                if not self.syntax.mpeg2 and self.scale == 2 and place == 0:
                    level = self.rng.randint(128, 140)  # This needs MPEG-1's long escape.
                self._escape(run, -level if negative else level)
            elif (place, run, level) == (0, 0, 1):  # A block's first code has a shorter form.
                self.put("1", (negative, 1))
            else:
                self.put(table[run, level], (negative, 1))
            place += run + 1
        self.put(end_of_block)

    def _escape(self, run, level):
        self.put(codes.COEFFICIENT_ESCAPE, (run, 6))
        if self.syntax.mpeg2:
            self.put((level, 12))
        elif abs(level) > 127:
            self.put((level < 0, 1), (0, 7), (level, 8))
        else:
            self.put((level, 8))


def frames(syntax, seed=0):
    """I B I P in display order, each predicted from I pictures alone."""
    stream = Stream(syntax, seed).sequence().group()
    return stream.picture("I", 0).picture("I", 2).picture("B", 1).picture("P", 3)


def fields(syntax, seed=0, order=(TOP, BOTTOM)):
    """The same in field pictures, and then an I field with a P field predicted from it."""
    stream = Stream(syntax, seed).sequence().group()
    for kind, number in (("I", 0), ("I", 2), ("B", 1), ("P", 3)):
        for structure in order:
            stream.picture(kind, number, structure)
    # Dual prime would need a field of each parity to predict from.
    stream.syntax = replace(syntax, dual_prime=False)
    stream.picture("I", 4, order[0]).picture("P", 4, order[1], selects=(order[0] - 1,))
    stream.syntax = syntax
    return stream


VARIETIES = {
    "mpeg1": Syntax(mpeg2=False),
    # No skips: in B pictures FFmpeg forgets to double a skipped macroblock's full-pel vector.
    "mpeg1 full-pel": Syntax(mpeg2=False, full_pel=True, f_code=1, skip_chance=0),
    "mpeg1 stuffing, matrix": Syntax(mpeg2=False, stuffing=True, weight=20),
    "mpeg1 long skips": Syntax(mpeg2=False, columns=45, skip_chance=0.985),
    "mpeg2": Syntax(),
    "mpeg2 long skips": Syntax(columns=80, rows=2, skip_chance=0.99, f_code=5),
    "tall": Syntax(columns=2, rows=178),
    "4:2:2, matrices": Syntax(chroma_format=2, extension_weights=(24, 9), dc_precision=3),
    "4:4:4": Syntax(chroma_format=3, dc_precision=2),
    "B.15, non-linear, concealment": Syntax(
        intra_vlc=True, non_linear=True, concealment=True, dc_precision=1
    ),
    "field prediction": Syntax(interlaced=True, rows=8),
    "dual prime, concealment": Syntax(
        interlaced=True, rows=8, dual_prime=True, concealment=True, f_code=3
    ),
}


def every_variety(seed=0):
    """The bytes of a short stream of each variety, as seeds for mutation."""
    streams = [frames(syntax, seed) for name, syntax in VARIETIES.items() if name != "tall"]
    streams += [fields(syntax, seed) for syntax in VARIETIES.values() if syntax.interlaced]
    streams.append(
        Stream(Syntax(mpeg2=False), seed).sequence().group().picture("D").picture("D", 1)
    )
    return [stream.data() for stream in streams]


def packed(video, seed=0):
    """A program stream of this video, in packets of every form, among others that are not video."""
    rng = random.Random(seed)
    parts = []

    def stamp(prefix):
        time = 90_000 + 3600 * len(parts)
        high = time >> 30
        middle = (time >> 15) & 0x7FFF
        low = time & 0x7FFF
        marker_bits = 0x1_0001_0001
        return (prefix << 36 | high << 33 | middle << 17 | low << 1 | marker_bits).to_bytes(5)

    def packet(stream_id, body):
        parts.append(bytes([0, 0, 1, stream_id]) + len(body).to_bytes(2) + body)

    def header():
        count = rng.randrange(3)
        stamps = [b"", stamp(2), stamp(3) + stamp(1)][count]
        stuffing = b"\xff" * rng.randrange(4)
        if rng.random() < 0.5:  # MPEG-1's form
            buffer_size = rng.choice([b"", b"\x60\x2e"])
            return stuffing + buffer_size + (stamps or b"\x0f")
        flags = (0, 0x80, 0xC0)[count]  # PTS_DTS_flags
        extension = rng.choice([b"", b"\x1e\x60\xe8"])
        if extension:
            flags |= 1
        fields = stamps + extension + stuffing
        return bytes([0x81, flags, len(fields)]) + fields

    pack_header = b"\0\0\1\xba\x44\0\4\0\4\1\1\x89\xc3\xf8"
    decoy = b"\0\0\1\xe0\0\5\x0fjunk"  # It looks like a video packet, but lies inside another.
    while video:
        parts.append(pack_header)
        size = rng.choice([0, 1, 3, 90, 700, 2000]) if len(parts) > 1 else 2000
        packet(0xE0, header() + video[:size])
        video = video[size:]
        other = rng.randrange(6)
        if other == 0:
            packet(0xBE, decoy)  # padding
        elif other == 1:
            packet(0xC0, header() + decoy)  # audio
        elif other == 2:
            parts.append(bytes(20))  # as on a Video CD
    return b"".join(parts)
