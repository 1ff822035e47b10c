"""Pages from templates. In HTML every value is escaped."""

from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from goliq_gym.support.files import write_atomically


def write_page(template: str, path: Path, **values: Any) -> None:
    write_atomically(path, fill_template(template, **values).encode(errors="replace"))


def fill_template(template: str, **values: Any) -> str:
    loader = PackageLoader("goliq_experiments.reporting")
    escape = template.endswith(".html")
    environment = Environment(loader=loader, autoescape=escape, undefined=StrictUndefined, trim_blocks=True)
    return environment.get_template(template).render(values)
