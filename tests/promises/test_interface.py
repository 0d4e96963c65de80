"""Programs written against a release keep working, so interface.txt only ever gains lines.

To add to it after a deliberate change: python tests/promises/test_interface.py
"""

import inspect
import re
import typing
from enum import Enum
from pathlib import Path

import typer
from pydantic import BaseModel

import estim
import solver
from estim._cli import app
from estim._settings.schema import RunSettings
from solver.models import BUILT_IN

PINNED = Path(__file__).with_name("interface.txt")
MANUAL = Path(__file__).parents[2] / "docs/reference.md"


def arguments(name, function):
    """A line for each, so that adding one removes no line."""
    yield name
    listed = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, parameter in enumerate(listed):
        where = "keyword" if parameter.kind == parameter.KEYWORD_ONLY else place
        yield f"{name}({where}: {parameter.replace(annotation=parameter.empty)})"


def members(name):
    """Those in the class's section of the reference. The rest are private."""
    text = MANUAL.read_text(encoding="utf-8")
    section = re.search(rf"^### class `\w+\.{name}`$(.*?)(?=^#|\Z)", text, re.MULTILINE | re.DOTALL)
    items = re.findall(r"^- (?:`\.\w+|As in .*)", section[1], re.MULTILINE) if section else []
    return re.findall(r"`\.(\w+)", " ".join(items))


def python_lines():
    made_by_estim = {"Run", "Model", "Builder", "Expression", "Axis", "SparseGrid", "Solution"}
    made_by_estim |= {"Perturbation", "Projection", "ForesightPath", "Diagnosis"}
    for package in estim, solver:
        for key in package.__all__:
            value, name = getattr(package, key), f"{package.__name__}.{key}"
            if inspect.isclass(value) and issubclass(value, Enum):
                yield from (f"{name}.{n} = {int(x)}" for n, x in value.__members__.items())
            elif inspect.isclass(value) and issubclass(value, Exception):
                yield f"{name} < {value.__base__.__name__}"
            elif callable(value) and key not in made_by_estim:
                yield from arguments(name, value)
            else:
                yield name
            for member in members(key):
                found = getattr(value, member, None)
                if inspect.isroutine(found) and callable(found):
                    yield from arguments(f"{name}.{member}", found)
                else:
                    source = "".join(
                        map(inspect.getsource, value.__mro__[:-1][: 2 - issubclass(value, tuple)])
                    )
                    assert hasattr(value, member) or re.search(rf"\b{member}\b", source), member
                    yield f"{name}.{member}"


def command_lines():
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            flags = " ".join(parameter.opts) if parameter.opts[0][0] == "-" else "ARGUMENT"
            yield f"estim {name} {flags} " + (
                "required" if parameter.required else f"= {parameter.default}"
            )


def key_lines(kind, prefix):
    if inspect.isclass(kind) and issubclass(kind, BaseModel):
        for name, field in kind.model_fields.items():
            key = f"{prefix}{field.alias or name}"
            plain = isinstance(field.default, int | float | str)
            yield f"{key} = {field.default!r}" if plain else key
            yield from key_lines(field.annotation, f"{key}.")
    elif typing.get_origin(kind) is typing.Literal:
        yield from (f"{prefix[:-1]} may be {choice!r}" for choice in typing.get_args(kind))
    else:
        for part in typing.get_args(kind):
            yield from key_lines(part, prefix)


def model_lines():
    for name, model in BUILT_IN.items():
        yield from (f"model {name}: {key} = {x:.6g}" for key, x in model.parameters.items())
        yield from (f"model {name}: shock {key}" for key in model.shocks)
        quantities = (*model.axes, *model.variables, *model.calibrated, *model.outputs)
        yield from (f"model {name}: {key}" for key in quantities)


def interface():
    lines = (*python_lines(), *command_lines(), *key_lines(RunSettings, "run file: "))
    return list(dict.fromkeys([*lines, *model_lines()]))


def test_nothing_is_taken_away():
    assert sorted(set(PINNED.read_text().splitlines()) - set(interface())) == []


def test_nothing_is_added_by_accident():
    assert sorted(set(interface()) - set(PINNED.read_text().splitlines())) == []


def test_every_command_has_help(cli):
    for name in typer.main.get_command(app).commands:
        assert name in cli("--help").out and f"estim {name}" in cli(name, "--help").out


if __name__ == "__main__":
    kept = PINNED.read_text().splitlines() if PINNED.exists() else []
    PINNED.write_text("".join(f"{line}\n" for line in dict.fromkeys([*interface(), *kept])))
