"""MATLAB's statements in a model file: each is understood, skipped as harmless, or refused.

A parameter has two values, as in Dynare: the model's, and a MATLAB variable of the same name.
Dynare's assignment and `set_param_value` set both, `M_.params` the first, and MATLAB's own
assignment the second.
"""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from .._data.matlab import count_numbers, read_mat
from .formulas import Apply, Definition, Formula, Known, Name, value_of
from .grammar import CALL
from .matlab_syntax import Code
from .matlab_values import (
    FAILURES,
    WORKED_OUT,
    Calculator,
    Held,
    Lookup,
    Unknown,
    is_derived,
    is_number,
    known,
    positions,
)
from .source import LONGEST, Place, Refusal, plain, refuse

#: They print, plot, write files or compute, and assign to nothing but their own results.
HARMLESS = frozenset(
    """
    addpath all annotation any area axes axis bar barh beep blanks box cat cd cell cell2mat cellstr
    char clc clear clearvars clf clock close collect_latex_files colorbar colormap contour corr
    corrcoef cov cputime csvread csvwrite cumprod cumsum datatomfile date dates datestr deblank
    diary diff disp display dlmread dlmwrite drawnow dseries dyn_latex_table dynare_version dyntable
    eig end errorbar etime exist fclose fieldnames figure fill find fix fliplr flipud fopen format
    fprintf fullfile gamma gca gcf get get_irf get_mean get_param_by_name global grid hist histogram
    hold horzcat imag importdata int2str isempty isequal isfield isfinite isinf ismember isnan
    isoctave isreal kron ksdensity legend line linspace log2 loglog lower mat2str median mesh
    mfilename mkdir mod mode more norm now num2str optimset orient pause plot plot3 polyval print
    printf puts pwd rand randn rank readtable real rem repmat reshape rng roots round save saveas
    savefig scatter semilogx semilogy set set_dynare_seed sgtitle size skipline sort sprintf squeeze
    stairs std stem str2double strcat strcmpi strfind strjoin strmatch strrep strtrim struct strvcat
    subplot suptitle surf table text tic title toc trace upper var var_list_ vertcat warning who
    whos write_latex_definitions write_latex_parameter_table write_latex_prior_table xlabel xlim
    xline xlsread xlswrite ylabel ylim yline zlabel
    """.split()  # noqa: SIM905
)
#: Where Dynare keeps the model and its results.
STRUCTURES = ("M_", "oo_", "options_", "estim_params_", "bayestopt_", "dataset_", "ys0_", "ex0_")
#: After these, a file that is loaded may not be the one that lies beside the model.
_WRITING = ("save", "cd", "csvwrite", "dlmwrite", "fopen")
_ADVICE = "Work the numbers out, and assign them in the model file."


class Workspace:
    """MATLAB's variables, and the parameters and options that its statements can reach.

    While `doubt` is set, statements may or may not run, and what they assign is not known.
    """

    def __init__(self, folder: Path, declared: list[str]) -> None:
        self.folder, self.declared = folder, declared
        self.variables: dict[str, Held] = {}
        self.parameters: dict[str, Held] = {}
        self.options: dict[str, tuple[Any, Place]] = {}
        self.calculator = Calculator()
        self.doubt: str | None = None
        #: The ids of the statements that were understood, and not skipped.
        self.understood: set[int] = set()
        self._roots: set[str] = set()
        self._fields: dict[str, set[str]] = {}
        self._moved: Place | None = None  # Where a file was saved, or the folder changed.

    def lookup(self, name: str) -> Held | None:
        if index := re.fullmatch(r"M_\.params\((\d+)\)", name):
            return self.parameters.get(dict(enumerate(self.declared, 1)).get(int(index[1]), ""))
        if name == "M_.param_nbr":
            return Known(float(len(self.declared)))
        return self.parameters.get(name[3:]) if name[:3] == "M_:" else self.variables.get(name)

    def defined(
        self, name: str, kind: str, formula: Formula, lookup: Lookup, place: Place, remark: str = ""
    ) -> Held:
        """What an assignment leaves under its name."""
        if self.doubt:
            return Unknown(place, f"'{name}' is assigned {self.doubt}.")
        try:
            formula = self.calculator.bound(formula, lookup, place)
        except Unknown as unknown:
            return unknown
        if is_number(formula):
            return Definition(name, kind, formula, place, float(value_of(formula)), remark)
        assert isinstance(formula, Known)
        return formula if kind == "helper" else Unknown(place, f"'{name}' is not one number.")

    def value(self, code: Code) -> Any:
        """None if it cannot be worked out."""
        self.check(code)
        if code.sides()[0]:
            refuse(code.place, f"cannot read the MATLAB code '{plain(code.text)}'.")
        formula = code.formula()
        held = formula and self.defined("", "helper", formula, self.lookup, code.place)
        return getattr(held, "value", None)

    def has(self, name: str) -> bool:
        """Whether a name is a variable's, or a function's that changes nothing."""
        return any(name in names for names in (self._roots, HARMLESS, WORKED_OUT, STRUCTURES))

    def check(self, code: Code) -> None:
        for name in code.names:
            if not self.has(name):
                refuse(
                    code.place,
                    f"the MATLAB code '{plain(code.text)}' uses '{plain(name)}', which could "
                    f"change a number, and estim runs no MATLAB. {_ADVICE}",
                )
        if code.tokens[:1] == [("sign", "!")]:
            refuse(code.place, "this line runs a command of the system, and estim runs none.")

    def store(self, name: str, held: Held) -> None:
        root, dot, _ = name.partition(".")
        if dot:
            self._fields.setdefault(root, set()).add(name)
        for field in self._fields.pop(name, ()):
            del self.variables[field]
        self._roots.add(root)
        self.variables[name] = held

    def run(self, code: Code) -> None:
        target, value = code.sides()
        word = "" if code.word in self._roots else code.word
        bare = bool(re.match(r"\w+\s+[^\s(=]", code.text))  # As in `close all`, which are words.
        if any(name in _WRITING for name in code.names) and code.tokens[-1][1] != "cd":
            self._moved = code.place
        if target or word in ("set_param_value", "load"):
            self.understood.add(id(code))
        if word == "load":
            self._load(code, "")
        elif word in HARMLESS and bare:
            self._roots.update(code.names[1:] if word == "global" else ())
        elif target:
            self._assign(target, value)
        elif word == "set_param_value":
            self._set_parameter(code)
        elif word != "error":
            self.check(code)
        elif not self.doubt:
            refuse(code.place, f"the file stops here, with {plain(code.text)}.")

    def _assign(self, target: Code, value: Code) -> None:
        place, left = value.place, target.formula()
        if value.word == "load" and isinstance(left, Name) and left.name not in STRUCTURES:
            return self._load(value, left.name)
        self.check(value)
        roots = target.names[:1] if target.word else target.names
        right = value.formula()
        if any(root in STRUCTURES for root in roots):
            return self._assign_to_dynare(left, right, value)
        self._roots.update(roots)
        self.check(target)
        unknown = Unknown(place, f"estim does not work out '{plain(value.text)}'. {_ADVICE}")
        if isinstance(left, Name) and right:
            name = left.name.replace(".", "_")
            held = self.defined(name, "helper", right, self.lookup, place, value.remark)
            if left.name.count(".") < 2:
                return self.store(left.name, held)
        elif isinstance(left, Apply) and left.operator == CALL and right and not self.doubt:
            head, *indices = left.arguments
            if isinstance(head, Name) and (changed := self._changed(head, indices, right, place)):
                return self.store(head.name, changed)
        for root in roots:
            self.store(root, unknown)

    def _changed(self, whole: Name, picks: list[Formula], new: Formula, at: Place) -> Known | None:
        """A matrix with some elements replaced. One that would have to grow is not followed."""
        try:
            bound = [self.calculator.bound(x, self.lookup, at) for x in (whole, new, *picks)]
            array, value, *indices = map(value_of, bound)
            if isinstance(array, str) or isinstance(value, str):
                return None
            array = np.array(array, dtype=float, ndmin=2)
            self.calculator.spend(array.size // 100, at)
            where = positions(array, indices)
            shape = array[where].shape
            array[where] = value if np.size(value) == 1 else np.reshape(value, shape, order="F")
        except FAILURES as error:
            if type(error) is Refusal:  # A limit is passed.
                raise
            return None
        return known(array, is_derived(*bound))

    def _assign_to_dynare(self, left: Formula | None, right: Formula | None, code: Code) -> None:
        place = code.place
        if isinstance(left, Name) and left.name.startswith("options_."):
            self.options[left.name.removeprefix("options_.")] = self.value(code), place
            return
        if isinstance(left, Apply) and left.operator == CALL and len(left.arguments) == 2 and right:
            head, index = left.arguments
            number = getattr(self.defined("", "helper", index, self.lookup, place), "value", None)
            names = dict(enumerate(self.declared, 1))
            is_one = isinstance(number, float) and number in names
            if isinstance(head, Name) and head.name == "M_.params" and is_one:
                name = names[int(number or 0)]
                self.parameters[name] = self.defined(name, "parameter", right, self.lookup, place)
                return
        refuse(
            place,
            f"the MATLAB code '{plain(code.text)}' changes Dynare's own structures in a way that "
            "estim does not follow. Assign parameters by name, and variances in a shocks block.",
        )

    def _set_parameter(self, code: Code) -> None:
        self.check(code.part(1))
        call, name = code.formula(), None
        if isinstance(call, Apply) and call.operator == CALL and len(call.arguments) == 3:
            first = call.arguments[1]
            if not isinstance(first, Known):
                first = self.defined("", "helper", first, self.lookup, code.place)  # type: ignore[assignment]
            name = getattr(first, "value", None)
        if not isinstance(name, str) or name not in self.declared or not isinstance(call, Apply):
            refuse(
                code.place, f"cannot tell which parameter '{plain(code.text)}' sets, or to what."
            )
        held = self.defined(
            name, "parameter", call.arguments[2], self.lookup, code.place, code.remark
        )
        self.parameters[name] = held
        self.store(name, held)

    def _load(self, code: Code, into: str) -> None:
        """A .mat file's numbers, or a text file's table."""
        text = code.text[code.text.index("load", len(into)) + 4 :].strip()
        form = re.fullmatch(r"""\(\s*['"]([^'"]+)['"]\s*\)|'?([^\s'"(]+)'?""", text)
        if not form or self.doubt or self._moved:
            refuse(code.place, f"cannot tell what '{plain(code.text)}' loads. {_ADVICE}")
        name = (form[1] or form[2]).replace("\\", "/")
        path = self.folder / (name if Path(name).suffix else f"{name}.mat")
        if not os.path.isfile(path):
            refuse(code.place, f"load could change a number, and '{plain(name)}' is not found.")
        self.calculator.spend(1000, code.place)
        try:
            if path.suffix.lower() != ".mat":
                small = path.stat().st_size <= LONGEST
                table = np.loadtxt(path, comments=("%", "#"), ndmin=2) if small else None
                loaded, into = {into or path.stem: table}, ""
            else:
                small = max(count_numbers(path), path.stat().st_size / 8) <= LONGEST
                loaded = dict(read_mat(path).variables) if small else {}
        except Exception:  # Each library has its own dozen ways to fail on a broken file.
            refuse(code.place, f"'{plain(name)}' cannot be read as numbers. {_ADVICE}")
        if not small:
            refuse(code.place, f"'{plain(name)}' has over the limit of {LONGEST:,} numbers.")
        if into:
            self.store(into, Unknown(code.place, f"'{into}' is a structure."))
        for key, array in loaded.items():
            if not into and key.partition(".")[0] in STRUCTURES:
                refuse(code.place, f"'{plain(name)}' replaces Dynare's own structures. {_ADVICE}")
            held: Held = Unknown(code.place, f"'{plain(key)}' holds no real numbers.")
            if array is not None and array.dtype != object:
                held = known(array)
            self.store(f"{into}.{key}" if into else key, held)
