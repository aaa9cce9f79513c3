"""Fills the HTML templates. Everything is escaped unless a template says otherwise."""

from fractions import Fraction
from pathlib import Path

import jinja2

from scd_av.formatting import counted, percent, printable
from scd_av.positions import clock
from scd_av.results import Source

_TEMPLATES = Path(__file__).with_name("templates")


def shape(source: Source) -> float:
    """The width of the video over its height, as it is shown."""
    stored = source.width * Fraction(source.pixel_aspect) / (source.height or 1) or 1
    return round(float(1 / stored if source.rotation % 180 == 90 else stored), 4)


def fill(template: str | Path, **values: object) -> str:
    """`template` is the name of one in templates/, or the path of another that builds on them."""
    path = _TEMPLATES / template
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([path.parent, _TEMPLATES]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        each.__name__: each for each in (clock, counted, percent, printable, shape)
    }
    return environment.get_template(path.name).render(values)
