import functools
import shutil
import signal
import zlib

import fsspec
import pytest
from hypothesis import settings

from helpers import media, modern, servers
from scd_av.media.input.decoder import Decoder

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def interruptible():
    """A shell's background jobs ignore SIGINT, and their children would inherit that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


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


@pytest.fixture(scope="session")
def raw(tmp_path_factory):
    """The four shots uncompressed, for the ffmpeg program to make other files of."""
    if not shutil.which("ffmpeg"):
        pytest.skip("needs the ffmpeg program")
    return media.write(tmp_path_factory.mktemp("clips") / "film.y4m", codec="rawvideo")


@pytest.fixture(scope="module")
def browser():
    with servers.chromium() as launched:
        yield launched


@pytest.fixture
def web():
    with servers.WebServer() as server:
        yield server


@pytest.fixture(scope="session")
def s3_endpoint():
    with servers.s3_server() as endpoint:
        yield endpoint


@pytest.fixture
def bucket(s3_endpoint, monkeypatch, tmp_path):
    """An empty bucket's URL. Child processes find the same server, and no other."""
    for name, value in servers.s3_environment(s3_endpoint).items():
        monkeypatch.setenv(name, value)
    name = f"bucket-{zlib.crc32(bytes(tmp_path))}"
    fsspec.filesystem("s3").mkdir(name)
    return f"s3://{name}"


@pytest.fixture
def decoded_packets(monkeypatch):
    """The numbers of the packets that any decoder is given, in order."""
    numbers = []
    decode = Decoder.decode

    def counting(self, packet, number, **flags):
        numbers.append(number)
        return decode(self, packet, number, **flags)

    monkeypatch.setattr(Decoder, "decode", counting)
    return numbers
