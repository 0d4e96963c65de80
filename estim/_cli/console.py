"""Output that survives any encoding: a pipe on Windows is cp1252, and a job's can be ASCII."""

import io
import shlex
import subprocess
import sys


def escape_what_cannot_be_shown() -> None:
    r"""Print a character that a stream's encoding lacks as an escape, such as \u03b2."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def print_file(text: str) -> None:
    """Print what is meant to be saved and read again. It is UTF-8 unless a terminal shows it."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode())
    else:
        print(text, end="")


def command_line(*words: str) -> str:
    """Words quoted for this system's shell."""
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)
