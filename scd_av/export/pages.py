"""Fills the HTML templates. Everything is escaped unless a template says otherwise."""

from pathlib import Path

import jinja2

from scd_av.formatting import counted, printable
from scd_av.positions import clock


def fill(template: str, **values: object) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"clock": clock, "counted": counted, "printable": printable}
    return environment.get_template(template).render(values)
