"""Tells what a file is by its name alone."""

from pathlib import PurePosixPath

_EXTENSIONS = """
    .264 .265 .3g2 .3gp .3gpp .amv .asf .avi .bik .dat .dav .dif .divx .dv .dvr-ms .evo .f4v .flv
    .gxf .h264 .h265 .hevc .iso .ivf .lxf .m1s .m1v .m2p .m2s .m2t .m2ts .m2v .m4v .mj2 .mjpeg .mk3d
    .mkv .mod .mov .mp2v .mp4 .mpe .mpeg .mpeg2 .mpg .mpg2 .mpgv .mpv .mts .mxf .nut .obu .ogm .ogv
    .ps .pva .qt .rec .rm .rmvb .tod .tp .trp .ts .tts .vc1 .vdr .vob .vro .webm .wmv .wtv .y4m
"""
_VIDEO_EXTENSIONS = frozenset(_EXTENSIONS.split())
_OTHER_BINARY_EXTENSIONS = """
    .xlsx .xls .xlsm .xlsb .ods .numbers .docx .doc .odt .pages .rtf .pptx .ppt .odp .key .pdf
    .zip .gz .tgz .bz2 .xz .zst .7z .rar .tar .parquet .feather .arrow .avro .orc .npy .npz .mat
    .pkl .pickle .pt .h5 .hdf5 .db .sqlite .sqlite3 .aaf .omf .prproj .drp .drt .otioz .jpg .jpeg
    .png .webp .gif .tif .tiff .bmp .avif .heic .dpx .exr .wav .mp3 .flac .aac .m4a .ogg .opus
"""
# A .dat file is as often text as it is a Video CD.
_BINARY_EXTENSIONS = (_VIDEO_EXTENSIONS - {".dat"}).union(_OTHER_BINARY_EXTENSIONS.split())
# Systems and network drives keep deleted files, snapshots and previews in these.
_SYSTEM_FOLDERS = frozenset(
    ("@eadir", "@recycle", "@recently-snapshot", "@__thumb", "@transcode", "#recycle", "#snapshot")
) | {"$recycle.bin", "recycler", "system volume information", "__macosx", "network trash folder"}


def has_video_name(name: str) -> bool:
    path = PurePosixPath(name)
    is_hidden = path.name.startswith(".") or any(map(is_system_folder, path.parts[:-1]))
    return path.suffix.lower() in _VIDEO_EXTENSIONS and not is_hidden


def has_binary_name(name: str) -> bool:
    return PurePosixPath(name).suffix.lower() in _BINARY_EXTENSIONS


def is_system_folder(name: str) -> bool:
    return name.lower() in _SYSTEM_FOLDERS
