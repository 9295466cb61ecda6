"""The drawing's part of a scenario."""

from typing import Annotated

from pydantic import Field, StrictBool, StrictInt

from tumblest_ros.settings.section import Number, Section

Parts = Annotated[StrictInt, Field(ge=0, le=20)]


class Drawing(Section):
    """A mesh of the target for the estimator, in a frame that the seed draws."""

    present: StrictBool = False
    omitted_parts: Parts = 1
    """How many of the target's parts it lacks, as far as they make up no more than a sixth of the surface."""
    added_parts: Parts = 1
    """How many boxes it has that the target lacks."""
    unit: Annotated[Number, Field(ge=1e-6, le=1e6)] = 1.0
    """The metres in its unit of length. Any but 1 is a mistake for the estimator to find."""
