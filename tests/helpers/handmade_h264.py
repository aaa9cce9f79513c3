"""Writes tiny H.264 streams with what x264 cannot make: field pictures, and every order count type.

A picture is 64x64. Intra pictures are I_PCM, and the others are skipped throughout.
"""

import random
import re

SIDE_MACROBLOCKS = 4
FRAME_NUM_BITS = 4
ORDER_BITS = 6


def ue(value):
    bits = f"{value + 1:b}"
    return "0" * (len(bits) - 1) + bits


def se(value):
    return ue(2 * value - 1 if value > 0 else -2 * value)


def unit(header, bits):
    bits += "1"
    bits += "0" * (-len(bits) % 8)
    payload = int(bits, 2).to_bytes(len(bits) // 8)
    return b"\0\0\0\1" + bytes([header]) + re.sub(b"\0\0(?=[\0-\3])", b"\0\0\3", payload)


def _parameter_sets(order_type):
    sequence = f"{77:08b}{0:08b}{30:08b}" + ue(0) + ue(FRAME_NUM_BITS - 4) + ue(order_type)
    if order_type == 0:
        sequence += ue(ORDER_BITS - 4)
    if order_type == 1:  # Each anchor is 6 later than the last, and its B pictures start 4 back.
        sequence += "0" + se(-4) + se(1) + ue(1) + se(6)
    sequence += ue(2) + "0" + ue(SIDE_MACROBLOCKS - 1) + ue(SIDE_MACROBLOCKS // 2 - 1) + "0010"
    timing = f"1{1:032b}{50:032b}1"
    one_reordered = "11" + ue(0) + ue(0) + ue(8) + ue(8) + ue(1) + ue(3)
    sequence += "1" + "0000" + timing + "000" + one_reordered
    picture = ue(0) + ue(0) + "00" + ue(0) * 3 + "000" + se(0) * 3 + "000"
    return unit(0x67, sequence) + unit(0x68, picture)


def _picture(rng, order_type, kind, frame_num, order, parity, *, is_idr=False):
    """`parity` is None for a frame. `order` is the order count, or for type 1 its delta."""
    bits = ue(0) + ue({"P": 5, "B": 6, "I": 7}[kind]) + ue(0)
    bits += f"{frame_num % 2**FRAME_NUM_BITS:0{FRAME_NUM_BITS}b}"
    bits += "0" if parity is None else f"1{parity}"
    if is_idr:
        bits += ue(rng.randrange(1000))
    if order_type == 0:
        bits += f"{(order + (parity or 0)) % 2**ORDER_BITS:0{ORDER_BITS}b}"
    if order_type == 1:
        bits += se(order)
    bits += {"I": "", "P": "00", "B": "1000"}[kind]  # the reference lists are the default ones
    if kind != "B":
        bits += "00" if is_idr else "0"
    bits += se(rng.randrange(-20, 20))

    macroblocks = SIDE_MACROBLOCKS**2 // (1 if parity is None else 2)
    if kind != "I":
        bits += ue(macroblocks)
    for _ in range(macroblocks if kind == "I" else 0):
        bits += ue(25)
        bits += "0" * (-len(bits) % 8) + f"{rng.randrange(30, 220):08b}" * 384
    return unit(0x65 if is_idr else 0x01 if kind == "B" else 0x41, bits)


def stream(seed, order_type=0, field_share=0.5, anchors=60):
    """A raw stream, and the types of its frames in display order."""
    rng = random.Random(seed)
    data = b""
    types = ""
    frame_num = 0
    for anchor in range(anchors):
        is_idr = anchor == 0 or rng.random() < 0.06
        if is_idr:
            data += _parameter_sets(order_type)
            frame_num = 0
        b_count = 0 if is_idr or order_type == 2 else rng.randrange(3)
        types += "B" * b_count + ("I" if is_idr else "P")
        for place in range(b_count + 1):
            kind = "B" if place else types[-1]
            order = 6 * frame_num - 6 + 2 * place if place else 6 * frame_num
            if order_type == 1:
                order = 2 * (place - 1) if place else 0
            number = frame_num + 1 if place else frame_num
            parities = [0, 1] if rng.random() < field_share else [None]
            for parity in parities:
                opens_gop = kind == "I" and not parity
                field_kind = "P" if kind == "I" and parity else kind
                data += _picture(
                    rng, order_type, field_kind, number, order, parity, is_idr=opens_gop
                )
        frame_num += 1
    return data, types
