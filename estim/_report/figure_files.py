"""Where a picture goes."""

from contextlib import suppress
from functools import cache
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

from .._errors import InputError, warn
from .._store.files import replace_file, writing
from .latex import as_code

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from matplotlib.text import Text

FORMATS = (".png", ".pdf", ".svg")
_OF_FILES = ("pdf.", "svg.hashsalt", "text.", "axes.formatter.use_mathtext")


def check_target(path: Path) -> None:
    """Refuse a path that cannot be a picture, before any work is done."""
    with writing(path):
        if path.suffix.lower() not in FORMATS or path.is_dir():
            raise InputError(f"{path} must be a file that ends in {', '.join(FORMATS)}.")


def save(figure: "Figure", path: Path) -> None:
    """Write the figure, in the format of the path's ending."""
    picture = rendered(figure, path.suffix[1:].lower())
    with writing(path):
        replace_file(path.resolve(), picture)


def rendered(figure: "Figure", kind: str) -> bytes:
    """The file's content, which is the same for the same figure. Names are drawn as they are."""
    from matplotlib import rc_context  # Slow to import.
    from matplotlib.text import Text

    from .charts import STYLE

    for text in figure.findobj(Text):
        text.set(parse_math=False, usetex=False)
        if not (text.get_text().isascii() and text.get_text().isprintable()):
            _find_letters(text)
    picture, undated = BytesIO(), {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
    with rc_context({key: STYLE[key] for key in STYLE if key.startswith(_OF_FILES)}):
        dots = 300 if kind == "pdf" else max(110, 1300 / figure.get_figwidth())
        figure.savefig(picture, format=kind, dpi=dots, metadata=undated.get(kind))
    return picture.getvalue()


def _find_letters(text: "Text") -> None:
    """Add the installed fonts that have its letters. One that none has is written as its code."""
    from matplotlib import font_manager

    own = font_manager.get_font(font_manager.findfont(text.get_fontproperties())).get_charmap()
    for letter in dict.fromkeys(text.get_text()):
        if ord(letter) in own or letter == "\n":
            continue
        if family := letter.isprintable() and _family_with(letter):
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), family])))
        else:
            warn(f"No installed font has {as_code(letter)}, so the figures show it as that code.")
            text.set_text(text.get_text().replace(letter, as_code(letter)))


@cache
def _family_with(letter: str) -> str | None:
    from matplotlib import font_manager

    for entry in sorted(font_manager.fontManager.ttflist, key=lambda entry: entry.fname):
        # Only TrueType is embedded well, and the last resort has a box for everything.
        if entry.fname.lower().endswith(".ttf") and "last resort" not in entry.name.lower():
            with suppress(OSError, RuntimeError):
                is_plain = entry.style == "normal" and entry.weight in (400, "normal")
                if is_plain and font_manager.get_font(entry.fname).get_char_index(ord(letter)):
                    return entry.name
    return None
