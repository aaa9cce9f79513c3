"""Tells a video from other files by its name alone."""

from pathlib import PurePosixPath

_EXTENSIONS = """
    .264 .265 .3g2 .3gp .asf .avi .dat .divx .dv .dvr-ms .f4v .flv .gxf .h264 .h265 .hevc .iso .ivf
    .m1v .m2p .m2t .m2ts .m2v .m4v .mj2 .mjpeg .mkv .mod .mov .mp4 .mpe .mpeg .mpg .mpv .mts .mxf
    .nut .ogv .ps .pva .qt .rec .rm .rmvb .tod .tp .trp .ts .vdr .vob .vro .webm .wmv .wtv .y4m
"""
_VIDEO_EXTENSIONS = frozenset(_EXTENSIONS.split())


def has_video_name(name: str) -> bool:
    path = PurePosixPath(name)
    return path.suffix.lower() in _VIDEO_EXTENSIONS and not path.name.startswith(".")
