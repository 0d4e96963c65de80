"""estim convert"""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._dynare.model_text import model_text
from .._dynare.run_text import run_texts
from .._dynare.translation import translate
from .._errors import InputError, warn


def convert(
    model: str | Path, out: str | Path, defines: Mapping[str, Any] | Sequence[str] = ()
) -> list[Path]:
    """Write a Dynare model file as model.py and run.toml in the folder `out`.

    `defines` has macro variables: a mapping, or texts such as "countries=3". Whatever differs from
    Dynare's run is a warning. Nothing is overwritten, and a file that is refused writes nothing.
    """
    path, folder = Path(model).expanduser(), Path(out).expanduser()
    if isinstance(defines, Mapping):
        defines = [f"{name}={_as_macro(value)}" for name, value in defines.items()]
    _refuse_taken(folder, ["model.py", "run.toml"])
    found = translate(path, [defines] if isinstance(defines, str) else defines, folder)
    texts = {"model.py": model_text(found), **run_texts(found)}
    _refuse_taken(folder, list(texts))
    paths = _write(folder, texts)
    for note in found.notes:
        warn(note)
    return paths


def _as_macro(value: Any) -> str:
    try:
        return json.dumps(value, ensure_ascii=False, allow_nan=False)
    except (TypeError, ValueError):
        kinds = "a number, a boolean, a string or a list of those"
        raise InputError(f"A macro variable is {kinds}, not {value!r:.60}.") from None


def _refuse_taken(folder: Path, names: list[str]) -> None:
    if taken := [name for name in names if os.path.lexists(folder / name)]:
        raise InputError(f"{folder} has {', '.join(taken)} already; nothing was written.")


def _write(folder: Path, texts: dict[str, str]) -> list[Path]:
    """All of them, or none."""
    made, written = [p for p in (folder, *folder.parents) if not os.path.lexists(p)], []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in texts.items():
            with (folder / name).open("xb") as file:
                written.append(folder / name)
                file.write(text.encode(errors="replace"))
    except BaseException as error:
        for undo in [*(path.unlink for path in written), *(path.rmdir for path in made)]:
            with suppress(OSError):
                undo()
        if isinstance(error, OSError):
            raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
        raise
    return written
