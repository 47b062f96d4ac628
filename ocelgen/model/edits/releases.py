"""Edits to how often orders are released, when, and of which types."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ocelgen.model.data import AnyModel
from ocelgen.model.distributions import Constant
from ocelgen.model.edits.base import Edit, EditError
from ocelgen.model.edits.durations import scaled, with_mean


@dataclass(frozen=True)
class SetMeanGap(Edit):
    """Set the mean time between releases. The gaps keep their shape, or else are constant."""

    seconds: float

    def apply(self, model: AnyModel) -> AnyModel:
        gap = model.releases.gap or Constant(value_s=self.seconds)
        # A mean that is set rests on no log.
        return _with_releases(model, gap=with_mean(gap, self.seconds), observations=None)


@dataclass(frozen=True)
class ScaleReleaseRate(Edit):
    """Multiply the rate of releases. The model must have one."""

    factor: float

    def apply(self, model: AnyModel) -> AnyModel:
        if model.releases.gap is None:
            raise EditError("The model releases at no rate of its own.")
        return _with_releases(model, gap=scaled(model.releases.gap, 1 / self.factor))


@dataclass(frozen=True)
class SetWipLimit(Edit):
    """Limit the orders in the plant, or with None lift the limit."""

    limit: int | None

    def apply(self, model: AnyModel) -> AnyModel:
        return _with_releases(model, wip_limit=self.limit)


@dataclass(frozen=True)
class SetReleaseShifts(Edit):
    """Release orders only in the shifts of one of the model's calendars."""

    calendar: str

    def apply(self, model: AnyModel) -> AnyModel:
        return _with_releases(model, calendar=self.calendar)


@dataclass(frozen=True)
class SetMix(Edit):
    """Set each order type's weight among the releases. A type left out is not released."""

    shares: Mapping[str, float]

    def apply(self, model: AnyModel) -> AnyModel:
        for name in self.shares:
            if name not in model.order_types:
                raise EditError(f'The model has no order type "{name}".')
        order_types = {
            name: order_type.model_copy(update={"share": self.shares.get(name, 0.0)})
            for name, order_type in model.order_types.items()
        }
        return model.model_copy(update={"order_types": order_types})


def _with_releases(model: AnyModel, **keys: Any) -> AnyModel:
    return model.model_copy(update={"releases": model.releases.model_copy(update=keys)})
