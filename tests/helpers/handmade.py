"""Writes MPEG-1/2 streams bit by bit, with random choices from all of the syntax.

I pictures are made of flat blocks unless asked otherwise, so that equation 8 is exact for what is
predicted from them, and FFmpeg's decoder can judge our DC images closely.
"""

import random
from dataclasses import dataclass, field

from scd_av.bitstream.mpeg2 import codes
from scd_av.bitstream.mpeg2.codes import BACKWARD, FORWARD, INTRA, PATTERN, QUANT

SKIPPED = 8
TYPES = {"I": codes.B2_I_TYPE, "P": codes.B3_P_TYPE, "B": codes.B4_B_TYPE, "D": {INTRA: "1"}}
TOP, BOTTOM, FRAME = 1, 2, 3


@dataclass
class Syntax:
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
    intra_detail: bool = False
    levels: tuple[int, int] = (100, 156)


@dataclass
class Written:
    """What a picture's macroblocks were meant to be, in raster order."""

    types: list[int] = field(default_factory=list)
    quantisers: list[int] = field(default_factory=list)
    vectors: list[list[list[float]]] = field(
        default_factory=list
    )  # direction, then x and y, in pixels


class Stream:
    def __init__(self, syntax, seed=0):
        self.syntax, self.rng, self.bits, self.written = syntax, random.Random(seed), [], []

    def data(self):
        text = "".join(self.bits)
        text += "0" * (-len(text) % 8)
        return int(text or "0", 2).to_bytes(len(text) // 8)

    def put(self, *fields):
        """Each is a string of bits, or (value, width)."""
        for item in fields:
            self.bits.append(
                item
                if isinstance(item, str)
                else f"{item[0] % 2 ** item[1]:0{item[1]}b}" * bool(item[1])
            )

    def start_code(self, code):
        self.put("0" * (-sum(map(len, self.bits)) % 8), (0x100 + code, 32))

    def sequence(self, size=None, rate_code=3):
        s = self.syntax
        width, height = size or (16 * s.columns, 16 * s.rows)
        self.start_code(0xB3)
        self.put((width, 12), (height, 12), (1, 4), (rate_code, 4), (5000, 18), "1", (20, 10), "00")
        self.put(*(["1", *[(s.weight, 8)] * 64] if s.weight else ["0"]))
        if s.mpeg2:
            self.start_code(0xB5)
            self.put((1, 4), (0x48, 8), (not s.interlaced, 1), (s.chroma_format, 2))
            self.put(
                (width >> 12, 2), (height >> 12, 2), (0, 12), "1", (0, 8), (s.low_delay, 1), (0, 7)
            )
        return self

    def group(self, closed=True, broken=False):
        self.start_code(0xB8)
        self.put((0, 12), "1", (0, 12), (closed, 1), (broken, 1))
        return self

    def picture(
        self, kind, number=0, structure=FRAME, repeat=False, top_first=False, selects=(0, 1)
    ):
        s = self.syntax
        self.kind, self.structure, self.selects = kind, structure, selects
        self.start_code(0)
        self.put((number, 10), ("IPBD".index(kind) + 1, 3), (0xFFFF, 16))
        self.put(*[(7, 4) if s.mpeg2 else (8 * s.full_pel + s.f_code, 4)] * "IPB".find(kind), "0")
        if s.mpeg2:
            self.start_code(0xB5)
            self.put(
                (8, 4), *[(s.f_code, 4)] * 4, (s.dc_precision, 2), (structure, 2), (top_first, 1)
            )
            flags = (
                not s.interlaced,
                s.concealment,
                s.non_linear,
                s.intra_vlc,
                0,
                repeat,
                0,
                repeat or not s.interlaced,
                0,
            )
            self.put(*((flag, 1) for flag in flags))
            if s.extension_weights:
                self.start_code(0xB5)
                self.put(
                    (3, 4), *(part for w in s.extension_weights for part in ("01", *[(w, 8)] * 64))
                )
        self.rows = s.rows if structure == FRAME else s.rows // 2
        count = s.columns * self.rows
        # An MPEG-1 slice may span rows; an MPEG-2 slice may not.
        starts = {
            0,
            *self.rng.sample(range(count), 2),
            *(range(0, count, s.columns) if s.mpeg2 else ()),
        }
        self.written.append(Written())
        for start, end in zip(sorted(starts), [*sorted(starts)[1:], count]):
            self._slice(start, end)
        return self

    def _new_quantiser(self):
        code = self.rng.randint(1, 3)
        self.scale = codes.NON_LINEAR_SCALE[code] if self.syntax.non_linear else 2 * code
        self.put((code, 5))

    def _slice(self, start, end):
        s, rng, written = self.syntax, self.rng, self.written[-1]
        self.start_code(1 + start // s.columns)
        if s.mpeg2 and 16 * s.rows > 2800:
            self.bits[-1] = f"{0x101 + start // s.columns % 128:032b}"
            self.put((start // s.columns >> 7, 3))
        self._new_quantiser()
        self.put(*["1", (0, 8)] * rng.choice([0, 0, 2]), "0")  # extra_information_slice
        self._reset_dc()
        self._reset_vectors()
        increment, flags = start % s.columns + 1, INTRA
        for address in range(start, end):
            self.place = divmod(address, s.columns)
            if start < address < end - 1 and rng.random() < s.skip_chance and self._may_skip(flags):
                increment += 1
                self._reset_dc()
                if self.kind == "P":
                    self._reset_vectors()
                    flags = FORWARD
                vectors = [self._pixels([self.pmv[d][0]], self.structure != FRAME) for d in (0, 1)]
                written.types.append(SKIPPED | flags & 6)
            else:
                self.put(codes.MACROBLOCK_STUFFING * rng.choice([0, 3]) * s.stuffing)
                self.put(
                    codes.MACROBLOCK_ESCAPE * ((increment - 1) // 33),
                    codes.B1_ADDRESS_INCREMENT[(increment - 1) % 33 + 1],
                )
                increment = 1
                flags, vectors = self._macroblock()
                written.types.append(flags & 7)
            written.quantisers.append(self.scale)
            written.vectors.append([vectors[d] if flags & FORWARD << d else [0, 0] for d in (0, 1)])

    def _may_skip(self, last_flags):
        if self.kind == "P":
            return len(self.selects) == 2
        inside = all(
            low <= self.pmv[d][0][axis] <= high
            for d in (0, 1)
            for axis in (0, 1)
            for low, high in [self._limits(axis, 1)]
        )
        return self.kind == "B" and not last_flags & INTRA and inside

    def _reset_dc(self):
        self.dc = [128 << self.syntax.dc_precision] * 3

    def _reset_vectors(self):
        self.pmv = [[[0, 0], [0, 0]], [[0, 0], [0, 0]]]

    def _macroblock(self):
        s, rng, is_frame = self.syntax, self.rng, self.structure == FRAME
        choices = [f for f in TYPES[self.kind] if len(self.selects) == 2 or f & (INTRA | FORWARD)]
        flags = rng.choice(choices)
        self.put(TYPES[self.kind][flags])
        mode = 2 if is_frame else 1
        if s.interlaced and flags & (FORWARD | BACKWARD):
            edge = (
                {self.place[0], self.place[1]} & {0}
                or self.place[0] == self.rows - 1
                or self.place[1] == s.columns - 1
            )
            mode = rng.choice(
                [1, 2, 3] if s.dual_prime and self.kind == "P" and not edge else [1, 2]
            )
            self.put((mode, 2))
        if s.interlaced and is_frame and flags & (INTRA | PATTERN):
            self.put((rng.random() < 0.5 and (self.kind != "I" or s.intra_detail), 1))
        if flags & QUANT:
            self._new_quantiser()
        vectors = [[0, 0], [0, 0]]
        if flags & INTRA and s.concealment:
            self._vectors(0, mode)
            self.put("1")
        elif flags & INTRA or (self.kind == "P" and not flags & FORWARD):
            self._reset_vectors()
        for direction in (0, 1):
            if flags & FORWARD << direction:
                vectors[direction] = self._vectors(direction, mode)
        components = [0] * 4 + [1, 2] * 2 ** (s.chroma_format - 1)
        if flags & INTRA:
            for component in components:
                self._intra_block(component)
            self.put("1" * (self.kind == "D"))
            return flags, vectors
        self._reset_dc()
        if flags & PATTERN:
            pattern, extra = rng.randint(1, 63), rng.getrandbits(len(components) - 6)
            self.put(codes.B9_BLOCK_PATTERN[pattern], (extra, len(components) - 6))
            for _ in range(pattern.bit_count() + extra.bit_count()):
                self._coefficients(
                    codes.B14_COEFFICIENTS, codes.B14_END_OF_BLOCK, 0, rng.randint(1, 6)
                )
        return flags | FORWARD * (self.kind == "P"), vectors

    def _limits(self, axis, halving):
        """The vectors that stay inside the picture, with a margin for field lines."""
        s = self.syntax
        place, count = (self.place[0], self.rows) if axis else (self.place[1], s.columns)
        unit = 32 // halving // (2 if s.full_pel else 1)
        reach = 16 << s.f_code - 1
        return max(-unit * place, -reach // halving), min(
            unit * (count - 1 - place), reach // halving - 1
        )

    def _pixels(self, vectors, in_fields):
        unit = 1 if self.syntax.full_pel else 0.5
        return [
            sum(v[axis] for v in vectors) / len(vectors) * unit * (1 + (axis and in_fields))
            for axis in (0, 1)
        ]

    def _vectors(self, direction, mode):
        is_frame, r_size = self.structure == FRAME, self.syntax.f_code - 1
        in_fields, vectors = not (is_frame and mode == 2), []
        for which in range(2 if mode == (1 if is_frame else 2) else 1):
            if in_fields and mode != 3:
                self.put((self.rng.choice(self.selects), 1))
            vectors.append([])
            for axis in (0, 1):
                halving = 2 if axis and in_fields and is_frame else 1
                value = (
                    self.rng.randint(-1, 1)
                    if mode == 3
                    else self.rng.randint(*self._limits(axis, halving))
                )
                half_range = 16 << r_size
                delta = (value - self.pmv[direction][which][axis] // halving + half_range) % (
                    2 * half_range
                ) - half_range
                self.put(codes.B10_MOTION_CODE[(abs(delta) - 1 >> r_size) + 1])
                if delta:
                    self.put((delta < 0, 1), (abs(delta) - 1, r_size))
                if mode == 3:
                    self.put(self.rng.choice(list(codes.B11_DUAL_PRIME.values())))
                self.pmv[direction][which][axis] = value * halving
                vectors[-1].append(value)
        if len(vectors) == 1:
            self.pmv[direction][1] = list(self.pmv[direction][0])
        return self._pixels(vectors, in_fields)

    def _intra_block(self, component):
        s = self.syntax
        level = self.rng.randint(*(limit << s.dc_precision for limit in s.levels))
        delta, self.dc[component] = level - self.dc[component], level
        size = abs(delta).bit_length()
        self.put(
            (codes.B13_CHROMA_DC_SIZE if component else codes.B12_LUMA_DC_SIZE)[size],
            (delta - (delta < 0), size),
        )
        table = (
            (codes.B15_COEFFICIENTS, codes.B15_END_OF_BLOCK)
            if s.intra_vlc
            else (codes.B14_COEFFICIENTS, codes.B14_END_OF_BLOCK)
        )
        if self.kind != "D":
            self._coefficients(
                *table, 1, self.rng.randint(0, 5) * (self.kind != "I" or s.intra_detail)
            )

    def _coefficients(self, table, end_of_block, place, count):
        for _ in range(count):
            run, level = self.rng.choice(
                list(table) if self.rng.random() < 0.4 else [(0, 1), (0, 2), (1, 1)]
            )
            negative, escapes = self.rng.random() < 0.5, self.rng.random() < 0.15
            if place + run > 63:
                break
            if escapes and not self.syntax.mpeg2 and self.scale == 2 and place == 0:
                level = self.rng.randint(128, 140)  # MPEG-1's second escape form
            signed = -level if negative else level
            if not escapes:
                self.put(
                    "1" if (place, run, level) == (0, 0, 1) else table[run, level], (negative, 1)
                )
            elif self.syntax.mpeg2:
                self.put(codes.COEFFICIENT_ESCAPE, (run, 6), (signed, 12))
            else:
                self.put(
                    codes.COEFFICIENT_ESCAPE,
                    (run, 6),
                    (128 * negative, 8 * (level > 127)),
                    (signed, 8),
                )
            place += run + 1
        self.put(end_of_block)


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
    dual_prime, syntax.dual_prime = syntax.dual_prime, False
    stream.picture("I", 4, order[0]).picture("P", 4, order[1], selects=(order[0] - 1,))
    syntax.dual_prime = dual_prime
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
    streams = [frames(syntax, seed) for name, syntax in VARIETIES.items() if name != "tall"]
    streams += [fields(syntax, seed) for syntax in VARIETIES.values() if syntax.interlaced]
    streams.append(
        Stream(Syntax(mpeg2=False), seed).sequence().group().picture("D").picture("D", 1)
    )
    return [stream.data() for stream in streams]


def packed(video, seed=0):
    """A program stream of this video, in packets of every form, among others that are not video."""
    rng, parts = random.Random(seed), []

    def stamp(prefix):
        time = 90_000 + 3600 * len(parts)
        fields = (
            prefix << 36 | time >> 30 << 33 | (time >> 15 & 0x7FFF) << 17 | (time & 0x7FFF) << 1
        )
        return (fields | 0x1_0001_0001).to_bytes(5)

    def packet(stream_id, body):
        parts.append(bytes([0, 0, 1, stream_id]) + len(body).to_bytes(2) + body)

    def header():
        count = rng.randrange(3)
        stamps = [b"", stamp(2), stamp(3) + stamp(1)][count]
        stuffing = b"\xff" * rng.randrange(4)
        if rng.random() < 0.5:  # MPEG-1's
            return stuffing + rng.choice([b"", b"\x60\x2e"]) + (stamps or b"\x0f")
        extension = rng.choice([b"", b"\x1e\x60\xe8"])
        fields = stamps + extension + stuffing
        return bytes([0x81, (0, 0x80, 0xC0)[count] | bool(extension), len(fields)]) + fields

    decoy = b"\0\0\1\xe0\0\5\x0fjunk"
    while video:
        parts.append(b"\0\0\1\xba\x44\0\4\0\4\1\1\x89\xc3\xf8")
        size = rng.choice([0, 1, 3, 90, 700, 2000]) if len(parts) > 1 else 2000
        packet(0xE0, header() + video[:size])
        video = video[size:]
        other = rng.randrange(6)
        if other == 0:
            packet(0xBE, decoy)  # padding
        elif other == 1:
            packet(0xC0, header() + decoy)
        elif other == 2:
            parts.append(bytes(20))  # as on a Video CD
    return b"".join(parts)
