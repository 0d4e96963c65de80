"""A run file, as people type and paste it."""

import pytest

from estim import InputError
from estim._settings.parsing import parse

CLEAN = """model = "any"
[parameters]
kappa = 0.2
[data]
file = "Data\u00a0set.csv"  # It's so named.
frequency = "quarterly"
decimal = "."
[observables.y]
transform = ["log"]
measure = "log_deviation"
"""


@pytest.mark.parametrize(
    "text",
    [
        f"```toml\n{CLEAN}```\n",
        CLEAN.replace(" = ", "\u00a0=\u3000"),
        CLEAN.replace("quarterly", "Quarterly.").replace('"log"', '"LOG"'),
        CLEAN.replace("log_deviation", "Log deviation").replace("quart", "\uff51uart"),
    ],
)
def test_reads_as_the_clean_file(text):
    settings = parse(text, "run.toml")
    assert settings == parse(CLEAN, "run.toml")
    assert settings.data.file == "Data\u00a0set.csv"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.2", '"0.2"', "without quotes"),
        ("0.2", ".2", "both sides of the point"),
        ("0.2", "\u22120.2", "plain minus"),
        ('"quarterly"', "quarterly", "text in quotes"),
        ("Data", "C:\\\\x\\new", "Write paths with /"),
        ('decimal = "."', 'skip = "7-3"', "expected rows"),
        (CLEAN, "\n", "is empty"),
    ],
)
def test_a_refusal_names_the_cause(old, new, message):
    with pytest.raises(InputError, match=message):
        parse(CLEAN.replace(old, new), "run.toml")
