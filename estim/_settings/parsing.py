"""From the text of a run file to its settings, with errors in the file's own terms."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from solver._errors import unknown

from .._errors import InputError
from .schema import RunSettings

_EXPECTED = {
    "dict_type": "a table",
    "model_type": "a table",
    "list_type": "a list",
    "tuple_type": "a list of two",
    "string_type": "text in quotes",
    "float_type": "a number",
    "float_parsing": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "int_from_float": "a whole number",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
}
# What comes along from a web page or a chat, outside quotes: odd spaces, and a code fence.
_PASTED = re.compile(
    r"""(?P<kept>"{3}[\s\S]*?"{3}|'{3}[\s\S]*?'{3}|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*)"""
    r"|[\u00a0\u2000-\u200b\u202f\u3000\ufeff]|^```\w* *$",
    re.MULTILINE,
)


def parse(text: str, name: str) -> RunSettings:
    """Validate a run file, reporting all of its mistakes at once."""
    if not text.strip():
        raise InputError(f'{name} is empty. It needs at least a model, as in model = "aiyagari".')
    try:
        tables = tomllib.loads(_PASTED.sub(lambda found: found["kept"] or " ", text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{name} is not valid TOML: {error}.{_hint(text, str(error))}") from None
    return validate(tables, name)


def validate(tables: Mapping[str, Any], name: str) -> RunSettings:
    """The settings that these tables hold."""
    try:
        return RunSettings.model_validate(tables)
    except ValidationError as error:
        # A misspelt key also leaves its true self missing; the misspelling is the news.
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        lines = dict.fromkeys(f"{name}: {_describe(problem, tables)}" for problem in problems)
        raise InputError("\n".join(lines)) from None


def _hint(text: str, message: str) -> str:
    found = re.search(r"line (\d+)", message)
    if not found:
        return ""
    line = text.split("\n")[int(found[1]) - 1]
    advice = ""
    if re.search("[\u201c\u201d\u2018\u2019]", line):
        advice = '\nUse straight quotes (").'
    elif re.search("[\u2212\u2013]", line):
        advice = "\nUse a plain minus sign (-)."
    elif "\\" in line:
        advice = "\nWrite paths with / or in 'single quotes'."
    elif re.search(r"=\s*-?\d+,\d+\s*$", line):
        advice = "\nWrite decimals with a point."
    elif re.search(r"=\s*-?\.\d|\d\.\s*(?:[,}\]]|$)", line):
        advice = "\nWrite a digit on both sides of the point, as in 0.5."
    elif re.search(r"=\s*(?:True|False|TRUE|FALSE)\b", line):
        advice = "\nWrite true and false in small letters."
    elif re.search(r"=\s*(?!true|false|inf)(?:[A-Za-z]|\d+[QM:]\d)", line):
        advice = "\nPut text in quotes."
    return f"\n    {line.strip()[:200]}{advice}"


def _describe(problem: Mapping[str, Any], tables: Mapping[str, Any]) -> str:
    place, kind, given = problem["loc"], problem["type"], problem["input"]
    key = _dotted(place, tables)
    if kind == "extra_forbidden":
        return f"{key}: {_unknown_key(place)}"
    if kind == "missing":
        if isinstance(place[-1], int):
            return f"{key}: expected a list of two, not {given!r}."
        return f"{'.'.join(filter(None, [_dotted(place[:-1], tables), place[-1]]))} is missing."
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", problem["ctx"]["expected"])
        return f"{key}: {unknown('value', given, choices)}"
    if kind == "value_error":
        reason = str(problem["ctx"]["error"]).rstrip(".")
    elif kind in _EXPECTED:
        reason = f"expected {_EXPECTED[kind]}, not {given!r:.80}"
        if isinstance(given, str) and re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", given):
            reason += "; write it without quotes" * ("number" in _EXPECTED[kind])
    else:
        reason = f"{problem['msg'].removeprefix('Input ')} (it is {given!r:.80})"
    return f"{key}: {reason}." if key else f"{reason}."


def _dotted(place: tuple[str | int, ...], tables: Any) -> str:
    """The key as the file has it, without the labels that pydantic adds."""
    keys = []
    for step in place:
        if isinstance(tables, Mapping) and step in tables:
            keys.append(str(step))
            tables = tables[step]
        elif isinstance(tables, list) and isinstance(step, int) and step < len(tables):
            tables = tables[step]
    return ".".join(keys)


def _sections(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _sections(argument)


def _unknown_key(place: tuple[str | int, ...]) -> str:
    section: type[BaseModel] = RunSettings
    steps = iter(place[:-1])
    for step in steps:
        if field := section.model_fields.get(str(step)):
            section = next(_sections(field.annotation), section)
            if getattr(field.annotation, "__origin__", None) is dict:
                next(steps, None)  # The user's own name, which may equal a key's.
    key = str(place[-1])
    message = unknown("key", key, [name for name in section.model_fields if name != "word"])
    if key == "model":
        message += " `model` belongs at the top of the file, above every [table]."
    return message
