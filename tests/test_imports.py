"""Imports go one way, as docs/architecture.md draws them."""

import ast
import graphlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "scd_av"

VOCABULARY = {
    "calls",
    "errors",
    "formatting",
    "limits",
    "notebook",
    "options",
    "pictures",
    "positions",
    "results",
    "timecodes",
    "workers",
}
# What each folder may import, besides itself.
ALLOWED = {
    "kernels": set(),
    "bitstream": {"kernels", "errors", "limits", "timecodes"},
    "files": {"sources", *VOCABULARY},
    "scoring": {"files", *VOCABULARY},
    "detectors": {"kernels", *VOCABULARY},
    "sources": {"bitstream", *VOCABULARY},
    "media": {"sources", "bitstream", "files", "kernels", *VOCABULARY},
    "routes": {"media", "bitstream", "kernels", *VOCABULARY},
    "analysis": {"routes", "detectors", "media", "sources", "kernels", *VOCABULARY},
    "export": {"analysis", "scoring", "media", "sources", "files", *VOCABULARY},
    "reviewing": {"export", "analysis", "media", "sources", "files", *VOCABULARY},
    "ratecontrol": {"export", "bitstream", "kernels", *VOCABULARY},
} | {name: {"kernels", *VOCABULARY} for name in VOCABULARY}
MAY_IMPORT_PYAV = {"media", "routes", "analysis"}


def imported_names(path):
    """Those inside functions and under TYPE_CHECKING too, as a circle can hide there."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = (node.module or ".").removeprefix("cython.cimports.")
            yield from (f"{module}.{alias.name}" for alias in node.names)


def import_graph(package):
    """Each module of a package, with the other modules of it that it imports."""
    paths = {}
    for path in package.rglob("*.py"):
        parts = path.relative_to(package.parent).with_suffix("").parts
        paths[".".join(parts).removesuffix(".__init__")] = path
    graph = {}
    for module, path in paths.items():
        names = imported_names(path)
        homes = {name if name in paths else name.rpartition(".")[0] for name in names}
        graph[module] = (homes & paths.keys()) - {module}
    return graph


def check_for_circles(package):
    graphlib.TopologicalSorter(import_graph(package)).prepare()


def test_there_is_no_circle():
    check_for_circles(PACKAGE)


@pytest.mark.parametrize(
    "way_back",
    [
        "import ring.a",
        "def late():\n    from ring import a",
        "if TYPE_CHECKING:\n    from ring.a import Thing",
    ],
)
def test_a_circle_would_be_caught(tmp_path, way_back):
    package = tmp_path / "ring"
    package.mkdir()
    (package / "a.py").write_text("from ring.b import thing")
    (package / "b.py").write_text("from ring import c")
    (package / "c.py").write_text(way_back)
    with pytest.raises(graphlib.CycleError):
        check_for_circles(package)


def test_each_folder_imports_only_from_those_below_it():
    for path in PACKAGE.rglob("*.py"):
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for name in imported_names(path):
            package, _, rest = name.partition(".")
            assert package not in ("scd_av_cli", "typer", "rich"), (path, name)
            assert package != "av" or layer in MAY_IMPORT_PYAV, (path, name)
            if package == "scd_av" and layer not in ("commands", "__init__"):
                assert rest.partition(".")[0] in {layer, *ALLOWED[layer]}, (path, name)


def test_the_command_line_reads_no_video_itself():
    for path in (ROOT / "cli").glob("*.py"):
        for name in imported_names(path):
            assert not name.startswith(("av", "numpy", "scd_av.media", "scd_av.bitstream")), path
