"""Builds the timed, coloured Petri net that simulates a model.

An order is a token. It goes from ``to:STATION`` to ``queue:STATION`` to ``busy:RESOURCE``, and on
to its next station. Each module adds one part of the net to a shared `PlantNet`. The order in which
places and transitions are added, and the names of draws, decide the results of a seeded run.

The words of this folder:

- `plant` is the `PlantNet` that is being built. Its times are seconds from the start of the run.
- A *colour* is a named number on a token, such as an order's type or due date. A token is *ready*
  once its delay has passed, and only then can it be taken.
- An *expression* is a formula that the engine works out during the run, for the order at hand. A
  function here that returns one only builds the formula.
- A *guard* is an expression that must hold for a transition to fire. An *inhibitor* arc stops a
  transition while a place has so many tokens, and a *read* arc until it has.
- A *post* is one resource at one station. A resource that serves two stations has two posts.
- A *slot* is room on a resource for one operation, of one order or of a batch.
- A *visit* is one stay of an order at a station, and a *step* is a position in its route.
- A *way* is one of the moves that an order can make next.
- A *claim* on a buffer is room that an order has reserved there in advance.
- A *keyed* draw is a random number that is fixed by the order and its visit, so that it is the same
  in every scenario. A uniform number that is put through a distribution is called a *rank*.
- A *live* net starts from a plant's present state, and not empty. Its tokens begin in places named
  ``found:...``.
- *Variants* are versions of the model within one net, of which each run uses one.
"""

from datetime import datetime

from ocelgen.model.data import ModelData
from ocelgen.model.known_routes import KnownRoutes
from ocelgen.net.buffers import add_buffers
from ocelgen.net.calendars import add_calendars
from ocelgen.net.downtime.between_operations import add_downtime
from ocelgen.net.gauges import add_gauges
from ocelgen.net.plant_net import Given, Live, PlantNet
from ocelgen.net.queues import add_queues
from ocelgen.net.releases import add_releases
from ocelgen.net.resuming import add_state
from ocelgen.net.stations import add_station
from ocelgen.net.variants import AS_MINED, Variants


def build_net(
    model: ModelData,
    start: datetime | None = None,
    given: Given | None = None,
    live: Live | None = None,
    haltable: bool = False,
    variants: Variants = AS_MINED,
    known: KnownRoutes | None = None,
) -> PlantNet:
    """Return the net of a model, empty unless it is `live`. Time 0 on its clock is `start`.

    If it is `haltable`, every resource has a place by which it can be stopped from outside.

    `start` is by default the model's own. `given` replaces draws of processing times with the
    caller's values. `variants` are the versions of the model among which a run can choose.
    Orders whose route is `known` follow that, and not the model's rules.
    """
    plant = PlantNet(model, start or model.start_time(), given, live, variants, known)
    # The order matters: a resource heeds only the calendars and stops that were added before it.
    add_queues(plant)
    add_calendars(plant)
    add_downtime(plant, haltable)
    add_releases(plant)
    for station in plant.model.stations:
        add_station(plant, station)
    add_buffers(plant)
    if live:
        add_state(plant, live.state)
    add_gauges(plant)
    return plant
