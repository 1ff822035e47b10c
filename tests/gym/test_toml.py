"""Long lists go round the TOML parser, and must read as it would read them."""

import math
import tomllib

import pytest

from goliq_gym.support.toml import format_toml, parse_toml

LONG = [index / 7 for index in range(300)]


def test_long_lists_in_any_place_read_as_the_parser_reads_them():
    table = {"a": LONG, "b": {"c": [*LONG, math.inf], "d": list(range(400))}, "e": [{"f": {"g": LONG[::-1]}}]}
    text = format_toml(table)
    assert parse_toml(text) == tomllib.loads(text) == table


def test_an_error_after_a_long_list_names_its_own_line():
    text = format_toml({"a": LONG}) + "b = ?\n"
    with pytest.raises(ValueError, match=f"line {len(text.splitlines())},"):
        parse_toml(text)
