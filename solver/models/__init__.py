"""The built-in models. Each file uses only the public language, so a copy of it is a model file."""

from .aiyagari import aiyagari
from .fiscal_hank import fiscal_hank
from .geography import geography
from .growth import growth
from .hank import hank
from .huggett import huggett
from .khan_thomas import khan_thomas
from .krusell_smith import krusell_smith
from .life_cycle import life_cycle
from .new_keynesian import new_keynesian
from .panel import panel
from .participation import participation
from .rbc import rbc
from .smets_wouters import smets_wouters
from .two_asset import two_asset

BUILT_IN = {
    model.name: model
    for model in (
        krusell_smith,
        huggett,
        geography,
        panel,
        aiyagari,
        hank,
        fiscal_hank,
        two_asset,
        life_cycle,
        khan_thomas,
        participation,
        new_keynesian,
        smets_wouters,
        rbc,
        growth,
    )
}
