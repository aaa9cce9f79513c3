"""Finds the files of a DVD's VIDEO_TS, in a folder or in an image of the disc."""

import re
from pathlib import Path

from scd_av.bitstream import disc_image
from scd_av.sources.byte_source import ByteSource, LocalFile, names_in
from scd_av.sources.parts import Extent

VIDEO_FOLDER = "VIDEO_TS"
TITLE_VOB = re.compile(r"VTS_(\d\d)_([1-9])\.VOB")  # VTS_nn_0.VOB is a menu.
_DISC_FILE = re.compile(r"(VIDEO_TS|VTS_\d\d_\d)\.(IFO|BUP|VOB)")

# The files by their names in upper case.
DiscFiles = dict[str, Extent]


def video_folder(folder: Path) -> Path | None:
    """The folder that holds the VOB files, if this is a DVD or its VIDEO_TS."""
    names = {name.upper(): name for name in names_in(folder)}
    if VIDEO_FOLDER in names and (folder / names[VIDEO_FOLDER]).is_dir():
        return folder / names[VIDEO_FOLDER]
    if folder.name.upper() == VIDEO_FOLDER or any(map(TITLE_VOB.fullmatch, names)):
        return folder
    return None


def is_disc_file(name: str) -> bool:
    return _DISC_FILE.fullmatch(name.upper()) is not None


def files_in_folder(folder: Path) -> DiscFiles:
    files = {}
    for name in filter(is_disc_file, names_in(folder)):
        file = LocalFile(str(folder / name))
        if not Path(file.name).is_file():
            raise file.error("it is not a file")
        files[name.upper()] = Extent(file, 0, file.size)
    return files


def files_in_image(image: ByteSource) -> DiscFiles:
    """A DVD's files are each in one piece. If the image is cut off, some reach past its end."""
    try:
        places = disc_image.files_in(image.read_at, VIDEO_FOLDER, is_disc_file)
    except disc_image.ImageError as error:
        raise image.error(f"not a disc image, or a damaged one ({error})") from None
    if not places:
        raise image.error(f"not a DVD: it has no {VIDEO_FOLDER}")
    return {name: Extent(image, start, size) for name, (start, size) in places.items()}
