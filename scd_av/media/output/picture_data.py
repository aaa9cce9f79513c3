"""What decoded frames carry besides their pixels, and how much of it H.264 can be given."""

import struct

from av.sidedata.sidedata import Type
from av.video.frame import VideoFrame

_CHROMATICITY_STEPS = 50_000  # H.264, D.2.29
_LUMINANCE_STEPS = 10_000
_NOT_KEPT = {
    Type.DYNAMIC_HDR_PLUS: "the HDR10+ metadata",
    Type.DYNAMIC_HDR_VIVID: "the HDR Vivid metadata",
    Type.DOVI_RPU_BUFFER: "the Dolby Vision metadata",
    Type.DOVI_METADATA: "the Dolby Vision metadata",
    Type.SPHERICAL: "the spherical projection",
    Type.ICC_PROFILE: "the ICC profile",
    Type.AMBIENT_VIEWING_ENVIRONMENT: "the ambient viewing environment",
}


def hdr_parameters(frame: VideoFrame) -> dict[str, str]:
    """x264's parameters for the frame's mastering display and light levels, if it has them."""
    parameters = {}
    if (data := frame.side_data.get(Type.MASTERING_DISPLAY_METADATA)) is not None:
        # An AVMasteringDisplayMetadata is ten ratios, and then two flags for their presence.
        *terms, has_primaries, has_luminance = struct.unpack_from("=22i", bytes(data))
        ratios = [top / (bottom or 1) for top, bottom in zip(terms[::2], terms[1::2])]
        points = [round(ratio * _CHROMATICITY_STEPS) for ratio in ratios[:8]]
        red, green, blue, white = (f"({x},{y})" for x, y in zip(points[::2], points[1::2]))
        darkest, brightest = (round(ratio * _LUMINANCE_STEPS) for ratio in ratios[8:])
        is_valid = all(0 <= point < 1 << 16 for point in points) and 0 <= darkest < brightest
        if has_primaries and has_luminance and is_valid:
            display = f"G{green}B{blue}R{red}WP{white}L({brightest},{darkest})"
            parameters["mastering-display"] = display
    if (data := frame.side_data.get(Type.CONTENT_LIGHT_LEVEL)) is not None:
        brightest_pixel, brightest_frame = struct.unpack_from("=2I", bytes(data))
        parameters["cll"] = f"{min(brightest_pixel, 65535)},{min(brightest_frame, 65535)}"
    return parameters


def not_kept(frame: VideoFrame) -> list[str]:
    return [name for kind, name in _NOT_KEPT.items() if frame.side_data.get(kind) is not None]
