"""The reading options that the signatures show are those that the reader has."""

import dataclasses
import inspect

import pytest

from goliq_experiments import advise, fit, plan
from goliq_operations.logs.options import LogOptions

OPTIONS = {field.name for field in dataclasses.fields(LogOptions)}


@pytest.mark.parametrize("function", [fit, advise, plan])
def test_help_names_the_reading_options(function):
    parameters = inspect.signature(function).parameters
    assert {"arrival", "skip_bad", "sheet"} <= parameters.keys()
    assert all(parameter.kind != parameter.VAR_KEYWORD for parameter in parameters.values())


def test_every_option_is_a_keyword_and_no_other_is_taken():
    assert inspect.signature(plan).parameters.keys() >= OPTIONS
    assert inspect.signature(fit).parameters.keys() - OPTIONS == {"log", "base", "out"}
    with pytest.raises(ValueError, match="did you mean 'skip_bad'"):
        fit("log.csv", skipbad=True)
