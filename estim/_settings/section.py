"""The base of every table in a run file."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Unknown keys and numbers that are not finite are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
