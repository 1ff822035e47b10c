"""Pages from templates. In HTML every value is escaped."""

from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from goliq_gym.support.files import write_atomically

_SHARED_TEMPLATES = Path(__file__).with_name("templates")


def write_page(template: Path, path: Path, **values: object) -> None:
    """Fill a template and write it atomically."""
    write_atomically(path, fill_template(template, **values).encode(errors="replace"))


def fill_template(template: Path, **values: object) -> str:
    """A template may use its neighbours and those in ``templates/``. A missing value is an error."""
    loader = FileSystemLoader([template.parent, _SHARED_TEMPLATES])
    escape = template.suffix == ".html"
    environment = Environment(loader=loader, autoescape=escape, undefined=StrictUndefined, trim_blocks=True)
    return environment.get_template(template.name).render(values)
