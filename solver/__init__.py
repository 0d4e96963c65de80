"""Discretise, differentiate and solve models whose variables are functions."""

import jax

from ._diagnostics.diagnosis import Diagnosis as Diagnosis
from ._diagnostics.diagnosis import diagnose as diagnose
from ._diagnostics.guarantee import outside_guarantee as outside_guarantee
from ._engine import METHODS as METHODS
from ._engine import Engine as Engine
from ._engine import Outcome as Outcome
from ._engine import solve as solve
from ._errors import ModelError as ModelError
from ._errors import SolutionError as SolutionError
from ._inputs import InputResponse as InputResponse
from ._language.builder import Builder as Builder
from ._language.chains import Rouwenhorst as Rouwenhorst
from ._language.chains import Tauchen as Tauchen
from ._language.covariances import Covariance as Covariance
from ._language.covariances import FractionalBrownian as FractionalBrownian
from ._language.covariances import Matern as Matern
from ._language.covariances import distance as distance
from ._language.distributions import Bump as Bump
from ._language.distributions import Custom as Custom
from ._language.distributions import LogNormal as LogNormal
from ._language.distributions import Normal as Normal
from ._language.distributions import Uniform as Uniform
from ._language.expression import Axis as Axis
from ._language.expression import Expression as Expression
from ._language.kinks import maximum as maximum
from ._language.kinks import minimum as minimum
from ._language.kinks import where as where
from ._language.model import Model as Model
from ._language.model import model as model
from ._language.operations import exp as exp
from ._language.operations import functional as functional
from ._language.operations import integrate as integrate
from ._language.operations import log as log
from ._language.operations import pointwise as pointwise
from ._language.operations import sqrt as sqrt
from ._language.operations import weights as weights
from ._language.sparse import SparseGrid as SparseGrid
from ._language.transition import Markov as Markov
from ._language.transition import Transition as Transition
from ._nonlinear.foresight import ForesightPath as ForesightPath
from ._nonlinear.foresight import perfect_foresight as perfect_foresight
from ._nonlinear.perturbation import Perturbation as Perturbation
from ._nonlinear.perturbation import perturb as perturb
from ._nonlinear.projection import Projection as Projection
from ._nonlinear.projection import project as project
from ._solution import Moments as Moments
from ._solution import Solution as Solution
from ._state_space import StateSpace as StateSpace
from ._status import Concern as Concern
from ._status import Status as Status

# Workers do not inherit the client's settings, so this has to happen on import.
jax.config.update("jax_enable_x64", True)
