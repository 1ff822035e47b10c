"""Pages from templates. In HTML every value is escaped."""

from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from goliq_gym.support.files import write_atomically


def write_page(template: str, path: Path, **values: object) -> None:
    """Fill a template and write it atomically."""
    write_atomically(path, fill_template(template, **values).encode(errors="replace"))


def fill_template(template: str, **values: object) -> str:
    """A template from ``templates/`` with these values. A missing value is an error."""
    loader = PackageLoader("goliq_experiments.reporting")
    escape = template.endswith(".html")
    environment = Environment(loader=loader, autoescape=escape, undefined=StrictUndefined, trim_blocks=True)
    return environment.get_template(template).render(values)
