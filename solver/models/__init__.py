"""The built-in models. Each file uses only the public language, so a copy of it is a model file."""

from .aiyagari import aiyagari
from .hank import hank
from .krusell_smith import krusell_smith
from .new_keynesian import new_keynesian

BUILT_IN = {model.name: model for model in (krusell_smith, aiyagari, hank, new_keynesian)}
