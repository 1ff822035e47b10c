"""The examples and the manual's snippets run, and its links lead somewhere."""

import inspect
import re
import runpy
import shlex

import pytest
import typer.main

import goliq_gym as g
from goliq_agents import GOLiQ
from goliq_experiments.cli import app
from helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_each_example_runs_and_prints_numbers(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    output = capsys.readouterr().out
    assert re.search(r"\d\.\d", output)
    assert not re.search(r"failed|diverged|\bnan\b", output)


def test_the_code_beside_goliqs_formulas_is_the_agents_own():
    quoted = re.findall(r"\| `(.+)` \|$", (ROOT / "docs" / "goliq.md").read_text("utf-8"), re.MULTILINE)
    assert len(quoted) == 6
    assert set(quoted) <= {line.strip() for line in inspect.getsource(GOLiQ.learn).splitlines()}


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_each_pages_snippets_commands_and_links(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for text in blocks(page, "toml"):
        (tmp_path / "shop.toml").write_text(text)
        assert g.load_scenario("shop.toml").price_bounds
    namespace = {"__name__": "manual"}
    for code in blocks(page, "python") if page.name != "libraries.md" else ():  # `make test-libraries` runs those.
        exec(code, namespace)

    commands = typer.main.get_command(app).commands
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("goliq "):
            _, name, *arguments = shlex.split(line, comments=True)
            commands[name].make_context(name, arguments)  # Raises for a flag that does not exist.
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
