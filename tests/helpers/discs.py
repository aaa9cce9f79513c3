"""Makes a real DVD with dvdauthor, and its image with genisoimage."""

import os
import shutil
import subprocess

import pytest

from helpers import media

# The second title is the film of `media`, in two cells. The first is short, and has one cut.
_LAYOUT = """<dvdauthor><vmgm/><titleset>
<menus><pgc><vob file="short.mpg"/></pgc></menus>
<titles>
  <pgc><vob file="short.mpg"/></pgc>
  <pgc><vob file="long.mpg" chapters="0,0:02"/></pgc>
</titles>
</titleset></dvdauthor>"""
SHORT_CUTS = [15]


def author(folder):
    """Returns the disc's folder. Beside it, long.mpg has the video of its second title."""
    if not all(map(shutil.which, ("dvdauthor", "genisoimage", "ffmpeg"))):
        pytest.skip("needs the dvdauthor, genisoimage and ffmpeg programs")
    for name, frames in (("short", media.film((15, 15), seed=4)), ("long", media.film())):
        source = media.write(folder / f"{name}.y4m", frames, "rawvideo")
        sound = ("-f", "lavfi", "-i", "sine=r=48000", "-shortest")
        form = ("-target", "pal-dvd", "-s", "352x288", "-aspect", "4:3", "-q:v", 3)
        media.ffmpeg("-i", source, *sound, *form, folder / f"{name}.mpg")
    (folder / "layout.xml").write_text(_LAYOUT)
    run = {"cwd": folder, "check": True, "capture_output": True}
    environment = os.environ | {"VIDEO_FORMAT": "PAL"}
    subprocess.run(["dvdauthor", "-o", "Harbour", "-x", "layout.xml"], env=environment, **run)
    subprocess.run(["genisoimage", "-dvd-video", "-o", "Harbour.iso", "Harbour"], **run)
    return folder / "Harbour"
