"""Where a picture goes."""

from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

from .._errors import InputError
from .._store.files import replace_file, writing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = (".png", ".pdf", ".svg")


def check_target(path: Path) -> None:
    """Refuse a path that cannot be a picture, before any work is done."""
    with writing(path):
        if path.suffix.lower() not in FORMATS or path.is_dir():
            raise InputError(f"{path} must be a file that ends in {', '.join(FORMATS)}.")


def save(figure: "Figure", path: Path) -> None:
    """Write the figure, in the format of the path's ending."""
    picture = BytesIO()
    figure.savefig(picture, format=path.suffix[1:].lower(), dpi=110)
    with writing(path):
        replace_file(path.resolve(), picture.getvalue())
