"""The model as users hold it: the file's data, checked, and able to give its net and picture.

It stands above `net/` and `views/`, which need only the data. That keeps imports pointing down.
"""

from typing import Self

from pydantic import model_validator

from ocelgen.model.checks import check_model
from ocelgen.model.data import ModelData
from ocelgen.net import build_net
from ocelgen.notebook import as_html
from petri_sim import Net


class Model(ModelData):
    """A plant: its order types, stations and routes."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_model(self)
        return self

    def net(self) -> Net:
        """The Petri net that simulations of this model run."""
        return build_net(self).net

    def _repr_html_(self) -> str:
        # Speed: Graphviz is slow to import, and most programs draw nothing.
        from ocelgen.views.drawings import flow_picture
        from ocelgen.views.pictures import as_svg
        from ocelgen.views.tables import stations

        return as_html(self, stations(self), svg=as_svg(flow_picture(self)[0]), notes=self.notes)
