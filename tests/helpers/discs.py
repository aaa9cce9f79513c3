"""Makes a real DVD with dvdauthor, and its image with genisoimage."""

import os
import shutil
import subprocess

import pytest
from PIL import Image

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


# Title 1 has three chapters, two languages and subtitles. Title 2 is in another set.
_FEATURE_LAYOUT = """<dvdauthor><vmgm/>
<titleset><titles><audio lang="fi"/><audio lang="fr"/><subpicture lang="de"/>
  <pgc><vob file="feature.mpg" chapters="0,1.6"/><vob file="short.mpg" chapters="0"/></pgc>
</titles></titleset>
<titleset><titles><pgc><vob file="short.mpg"/></pgc><pgc><vob file="./short.mpg"/></pgc></titles>
</titleset></dvdauthor>"""
_SUBTITLES = """<subpictures format="PAL"><stream>
<spu start="0.4" end="3.0" image="cue.png" xoffset="20" yoffset="20"/></stream></subpictures>"""
SUBTITLE_COLOUR = (240, 200, 32)


def author_feature(folder):
    """Returns the folder of a disc with tracks and chapters. `author` must have run there."""
    tracks = ("-map", "0:v", "-map", "0:a", "-map", "0:a", "-c", "copy", "-f", "dvd")
    media.ffmpeg("-i", folder / "long.mpg", *tracks, folder / "dubbed.mpg")
    cue = Image.new("RGBA", (64, 32))
    cue.paste((*SUBTITLE_COLOUR, 255), (8, 8, 56, 24))
    cue.save(folder / "cue.png")
    (folder / "cues.xml").write_text(_SUBTITLES)
    (folder / "feature.xml").write_text(_FEATURE_LAYOUT)
    environment = os.environ | {"VIDEO_FORMAT": "PAL"}
    run = {"cwd": folder, "check": True, "capture_output": True, "env": environment}
    with (folder / "dubbed.mpg").open("rb") as dubbed:
        (folder / "feature.mpg").write_bytes(
            subprocess.run(["spumux", "cues.xml"], stdin=dubbed, **run).stdout
        )
    subprocess.run(["dvdauthor", "-o", "Feature", "-x", "feature.xml"], **run)
    subprocess.run(["genisoimage", "-dvd-video", "-o", "Feature.iso", "Feature"], **run)
    return folder / "Feature"
