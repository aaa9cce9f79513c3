"""Compiles the hot loops. Everything else about the package is in pyproject.toml."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

COMPILED = [
    "scd_av.bitstream.av1",
    "scd_av.bitstream.bit_reader",
    "scd_av.bitstream.h264",
    "scd_av.bitstream.hevc",
    "scd_av.bitstream.mpeg2.macroblock_counts",
    "scd_av.bitstream.mpeg2.headers",
    "scd_av.bitstream.mpeg2.lookup",
    "scd_av.bitstream.mpeg2.prediction",
    "scd_av.bitstream.mpeg2.scanner",
    "scd_av.bitstream.mpeg2.slices",
    "scd_av.bitstream.nal",
    "scd_av.bitstream.vp8_mpeg4",
    "scd_av.bitstream.packet_reader",
    "scd_av.bitstream.packs",
    "scd_av.bitstream.vp9",
    "scd_av.detectors.fusion.features",
    "scd_av.detectors.fusion.local_features",
    "scd_av.detectors.fusion.repeats",
    "scd_av.kernels.activity",
    "scd_av.kernels.blanks",
    "scd_av.kernels.convolution",
    "scd_av.kernels.correlation",
    "scd_av.kernels.displacement",
    "scd_av.kernels.fingerprints",
    "scd_av.kernels.histograms",
    "scd_av.kernels.references",
    "scd_av.kernels.sharpness",
    "scd_av.kernels.shrink",
    "scd_av.kernels.structure",
    "scd_av.kernels.thumbnails",
    "scd_av.media.input.guard",
    "scd_av.ratecontrol.blocks",
    "scd_av.ratecontrol.coder",
    "scd_av.ratecontrol.motion",
    "scd_av.routes.planning.survey_features",
]
HEADERS = [Path("scd_av/bitstream/bits.h")]

# Fused multiply-adds would round differently from one machine to the next.
FLAGS = ["-g0", "-fwrapv", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]
# With its sanitizers, GCC takes ten times as long at -O3, so `make sanitize` sets this.
FLAGS += os.environ.get("SCD_AV_OPTIMISATION", "-O3 -funroll-loops").split()

setup(
    ext_modules=cythonize(
        [
            Extension(
                name,
                [name.replace(".", "/") + ".py"],
                include_dirs=[str(header.parent) for header in HEADERS],
                depends=[str(header) for header in HEADERS],
                define_macros=[("Py_LIMITED_API", "0x030B0000")],
                py_limited_api=True,
                extra_compile_args=["/O2"] if sys.platform == "win32" else FLAGS,
            )
            for name in COMPILED
        ],
        build_dir="build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "cdivision": True,
            "initializedcheck": False,
            "auto_pickle": False,
        },
    ),
    # With Python's stable ABI, one wheel serves 3.11 and every later version.
    options={"build_ext": {"parallel": os.cpu_count()}, "bdist_wheel": {"py_limited_api": "cp311"}},
)
