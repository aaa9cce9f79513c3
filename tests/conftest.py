import functools

import pytest
from hypothesis import settings

from helpers import media, modern

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def mpeg(tmp_path_factory):
    """Four shots as MPEG-2 with sound, in open GOPs that ignore the cuts."""
    return media.write(tmp_path_factory.mktemp("clips") / "film.mpg", muxer="vob", audio="mp2")


@pytest.fixture(scope="session")
def h264(tmp_path_factory):
    return media.write(tmp_path_factory.mktemp("clips") / "film.mp4", codec="libx264", audio="aac")


@pytest.fixture(params=["mpeg", "h264"])
def clip(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def variety(tmp_path_factory):
    """Gives the path of one of `modern.VARIETIES`, which is written once."""
    folder = tmp_path_factory.mktemp("modern")
    return functools.cache(lambda name: modern.write(folder, name))
