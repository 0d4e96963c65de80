"""LaTeX that needs no package, and in which a name is only ever text."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

_SIGNS = {sign: rf"\{sign}" for sign in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    # After the end of a row these would be its options, and two hyphens would be a dash.
    "[": "{[}",
    "*": "{*}",
    "-": "-{}",
    "\N{EN DASH}": "--{}",
    "\N{EM DASH}": "---{}",
    "\N{MINUS SIGN}": "$-$",
    "\N{INFINITY}": r"$\infty$",
    "\N{EURO SIGN}": r"\texteuro{}",
    "\N{POUND SIGN}": r"\pounds{}",
}
_LETTERS = {"ß": "ss", "æ": "ae", "Æ": "AE", "œ": "oe", "Œ": "OE", "ø": "o", "Ø": "O", "ł": "l"}
_SIGNS |= {letter: rf"\{command}{{}}" for letter, command in (_LETTERS | {"Ł": "L"}).items()}
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau"
_GREEK += " upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_SIGNS |= {
    unicodedata.lookup(
        f"GREEK {'SMALL' if name.islower() else 'CAPITAL'} LETTER {name.upper().replace('MB', 'M')}"
    ): rf"$\{name}$"
    for name in _GREEK.split()
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_NUMBER = re.compile(r"(-?\d+(?:\.\d+)?)(?:e([-+]\d+))?")

DOCUMENT = r"""\documentclass{article}
\usepackage[margin=1in]{geometry}
\usepackage{graphicx}
\newsavebox{\whole}
%% A table or figure, shrunk if the page is too small for it, above its file's name.
\newcommand{\fitted}[2]{\sbox{\whole}{#1}%%
  \ifdim\wd\whole>\linewidth \sbox{\whole}{\resizebox{\linewidth}{!}{\usebox{\whole}}}\fi
  \ifdim\dimexpr\ht\whole+\dp\whole>0.85\textheight
    \sbox{\whole}{\resizebox*{!}{0.85\textheight}{\usebox{\whole}}}\fi
  \par\nopagebreak\medskip
  \vbox{\centerline{\usebox{\whole}}\smallskip\centerline{\footnotesize #2}}\medskip}
\setlength{\parindent}{0pt}
\raggedbottom
\begin{document}
%s
\end{document}
"""


def as_code(letter: str) -> str:
    """What stands for a character that cannot be shown."""
    return f"[U+{ord(letter):04X}]"


def escaped(text: str) -> str:
    """Text that prints as it reads. A letter that pdfLaTeX lacks is written as its code."""
    return "".join(map(_letter, unicodedata.normalize("NFC", text)))


def _letter(letter: str) -> str:
    if letter in _SIGNS:
        return _SIGNS[letter]
    if letter.isspace():
        return " "
    if letter.isascii() and letter.isprintable():
        return letter
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{base}}}"
    plain = unicodedata.normalize("NFKC", letter)
    return _SIGNS.get(plain) or escaped(as_code(letter))


def _cell(text: str) -> str:
    """Numbers get a true minus sign and a power of ten."""
    if not (found := _NUMBER.fullmatch(text)):
        return escaped(text)
    return f"${found[1]}$" if not found[2] else rf"${found[1]}\times10^{{{int(found[2])}}}$"


def _ruled(title: str) -> str:
    """Between two rules, which show the columns that it spans."""
    return title and rf"\hrulefill\ {escaped(title)}\ \hrulefill"


def tabular(
    head: Sequence[str],
    rows: Sequence[Sequence[str]],
    spans: Sequence[tuple[str, int]] = (),
    note: str = "",
) -> str:
    """A table to `\\input`. Each of `spans` is a title and the number of columns under it."""

    def lines() -> Iterator[str]:
        words = [all(re.match(r"[^\W\d]", row[i]) for row in rows) for i in range(len(head))]
        yield rf"\begin{{tabular}}{{l{''.join('l' if each else 'r' for each in words[1:])}}}"
        yield r"\hline"
        if spans:
            titles = (rf"\multicolumn{{{n}}}{{c}}{{{_ruled(title)}}}" for title, n in spans)
            yield " & ".join(titles) + r" \\"
        yield " & ".join(map(escaped, head)) + r" \\"
        yield r"\hline"
        for name, *cells in rows:
            yield " & ".join([escaped(name), *map(_cell, cells)]) + r" \\"
        yield r"\hline"
        if note:
            yield rf"\multicolumn{{{len(head)}}}{{l}}{{\footnotesize {escaped(note)}}} \\"
        yield r"\end{tabular}%"

    return "\n".join(lines()) + "\n"
