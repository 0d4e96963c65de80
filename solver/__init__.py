"""Discretise, differentiate and solve models whose variables are functions."""

import jax

from ._compile import compute_in_the_calling_thread as _compute_in_the_calling_thread
from ._compile import prefer_the_cpu as _prefer_the_cpu
from ._diagnostics.convergence import outside_guarantee
from ._diagnostics.diagnosis import Diagnosis, diagnose
from ._engine import Engine, Outcome, solve
from ._errors import ModelError, SolutionError
from ._inputs import InputResponse
from ._language.builder import Builder
from ._language.chains import Rouwenhorst, Tauchen
from ._language.continuous_choice import ContinuousChoice
from ._language.covariances import FractionalBrownian, Matern, distance
from ._language.derivatives import derivative
from ._language.discrete_choice import DiscreteChoice
from ._language.distributions import Bump, Custom, LogNormal, Normal, Uniform
from ._language.expression import Axis, Expression, maximum, minimum
from ._language.lives import Ageing, Births, Survival
from ._language.model import Model, model
from ._language.operations import exp, functional, integrate, log, pointwise, sqrt, weights, where
from ._language.sparse import SparseGrid
from ._language.transition import Markov, Transition
from ._nonlinear.foresight import ForesightPath, perfect_foresight
from ._nonlinear.perturbation import Perturbation, perturb
from ._nonlinear.projection import Projection, project
from ._solution import Moments, Solution
from ._state_space import StateSpace
from ._status import Concern, Status

__all__ = [
    "Ageing",
    "Axis",
    "Births",
    "Builder",
    "Bump",
    "Concern",
    "ContinuousChoice",
    "Custom",
    "Diagnosis",
    "DiscreteChoice",
    "Engine",
    "Expression",
    "ForesightPath",
    "FractionalBrownian",
    "InputResponse",
    "LogNormal",
    "Markov",
    "Matern",
    "Model",
    "ModelError",
    "Moments",
    "Normal",
    "Outcome",
    "Perturbation",
    "Projection",
    "Rouwenhorst",
    "Solution",
    "SolutionError",
    "SparseGrid",
    "StateSpace",
    "Status",
    "Survival",
    "Tauchen",
    "Transition",
    "Uniform",
    "derivative",
    "diagnose",
    "distance",
    "exp",
    "functional",
    "integrate",
    "log",
    "maximum",
    "minimum",
    "model",
    "outside_guarantee",
    "perfect_foresight",
    "perturb",
    "pointwise",
    "project",
    "solve",
    "sqrt",
    "weights",
    "where",
]

# Workers do not inherit the client's settings, so this has to happen on import.
jax.config.update("jax_enable_x64", True)
_prefer_the_cpu()
_compute_in_the_calling_thread()
