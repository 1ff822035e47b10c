"""Pages from templates. In HTML every value is escaped."""

from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from goliq_gym.support.files import write_atomically


def write_page(template: str, path: Path, **values: Any) -> None:
    loader = PackageLoader("goliq_experiments.reporting")
    escape = template.endswith(".html")
    environment = Environment(loader=loader, autoescape=escape, undefined=StrictUndefined, trim_blocks=True)
    write_atomically(path, environment.get_template(template).render(values).encode(errors="replace"))
