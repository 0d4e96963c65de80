"""How a function on an axis becomes a vector."""

from .basis import Basis as Basis
from .basis import Discrete as Discrete
from .resolution import BASES as BASES
from .resolution import Resolution as Resolution
