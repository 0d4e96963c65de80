"""A model: its declarations, checked."""

import inspect
from collections.abc import Callable
from dataclasses import replace

from .._errors import ModelError, unknown
from .builder import Builder, Declarations
from .expression import USE_THE_LANGUAGE, Axis, Density, Expression, Value, as_expression
from .structure import Structure, analyse


class Model:
    """A model's equations, made by decorating a function with `model`.

    Attributes:
        name: The function's name.
        description: Its docstring.
    """

    def __init__(self, name: str, description: str, declared: Declarations, text: str = "") -> None:
        self.name = name
        self.text = text  # Of its function, where Python still has that.
        self.description = description
        self.declared = declared
        self.structure: Structure = analyse(declared)

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters that can be set, with their defaults."""
        return dict(self.declared.defaults)

    @property
    def calibrated(self) -> tuple[str, ...]:
        """The parameters that the steady state solves for."""
        return tuple(self.declared.calibrated)

    @property
    def axes(self) -> dict[str, Axis]:
        """The axes by name."""
        return dict(self.declared.axes)

    @property
    def shocks(self) -> tuple[str, ...]:
        """The names of the shocks."""
        return tuple(self.declared.shocks)

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the unknowns: scalars, functions and densities."""
        return tuple(self.declared.variables)

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names given to `Builder.outputs`."""
        return tuple(self.declared.outputs)

    @property
    def _quantities(self) -> dict[str, Expression]:
        return {**self.declared.variables, **self.declared.outputs}

    @property
    def scalars(self) -> tuple[str, ...]:
        """The scalar variables, then the scalar outputs."""
        return tuple(name for name, value in self._quantities.items() if not value.axes)

    @property
    def functions(self) -> tuple[str, ...]:
        """The variables and outputs that have axes, densities included."""
        return tuple(name for name, value in self._quantities.items() if value.axes)

    @property
    def densities(self) -> tuple[str, ...]:
        """The names of the densities."""
        return tuple(n for n, v in self.declared.variables.items() if isinstance(v, Density))

    def quantity(self, name: str) -> Expression:
        """A variable, output or axis, to build further outputs from."""
        known = {**self._quantities, **self.declared.axes}
        if name not in known:
            raise ModelError(unknown("variable", name, known))
        return known[name]

    def with_outputs(self, **outputs: Value) -> "Model":
        """The same model with further outputs."""
        for name in outputs.keys() & self._quantities.keys():
            raise ModelError(f"The model has a quantity called '{name}' already.")
        added = {name: as_expression(value) for name, value in outputs.items()}
        declared = replace(self.declared, outputs=self.declared.outputs | added)
        return Model(self.name, self.description, declared, self.text)

    def check_name(self, name: str) -> None:
        """Raise unless `name` is a parameter that can be set."""
        if name in self.declared.calibrated:
            raise ModelError(
                f"'{name}' cannot be set: the steady state solves for it, to meet the model's "
                f"targets ({', '.join(self.declared.targets)})."
            )
        if name not in self.declared.defaults:
            raise ModelError(unknown("parameter", name, self.declared.defaults))

    def check_range(self, name: str, low: float, high: float) -> None:
        """Raise if values from low to high can leave the parameter's declared range."""
        least, most = self.declared.ranges.get(name, (low, high))
        if low < least or high > most:
            given = f"it is {low:g}" if low == high else f"it runs from {low:g} to {high:g}"
            raise ModelError(f"'{name}' must lie between {least:g} and {most:g}, and {given}.")

    def __repr__(self) -> str:
        return f"<model {self.name}: {', '.join(self.variables)}>"


def model(function: Callable[[Builder], object]) -> Model:
    """Decorate a function that declares a model on the builder it is given."""
    builder = Builder()
    try:
        returned = function(builder)
    except TypeError as error:
        # JAX refuses an expression by its type, in words that mean nothing to the user.
        if "solver._language" not in str(error):
            raise
        raise ModelError(
            f"A JAX function got a model's quantity. {USE_THE_LANGUAGE}"
        ).with_traceback(error.__traceback__) from None
    if returned is not None:
        raise ModelError("A model's function returns nothing: state equations with m.equation.")
    try:
        text = inspect.getsource(function)
    except (OSError, TypeError):
        text = ""
    return Model(function.__name__, inspect.getdoc(function) or "", builder.declared, text)
