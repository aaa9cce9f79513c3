"""Fills the HTML templates. Everything is escaped unless a template says otherwise."""

from pathlib import Path

import jinja2

from scd_av.formatting import counted, percent, printable
from scd_av.positions import clock

_TEMPLATES = Path(__file__).with_name("templates")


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
    environment.filters |= {each.__name__: each for each in (clock, counted, percent, printable)}
    return environment.get_template(path.name).render(values)
