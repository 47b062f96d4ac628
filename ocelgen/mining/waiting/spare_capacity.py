"""Proposes that a resource with several slots has more than the log shows.

Such a resource is often a bank of benches under one name. If it was never full, the most that it
held at once is only the demand, and a model with just that many slots has queues that the plant
never had. Selection takes the proposal if the replay is better for it.
"""

from ocelgen.mining.evidence import Finding
from ocelgen.mining.stage import Inputs, Result, stage
from ocelgen.mining.waiting.present_capacity import PresentCapacity
from ocelgen.model.edits.resources import SetSlots


@stage(behaviours="spare-capacity")
def propose_spare_capacity(given: Inputs, capacity: PresentCapacity) -> Result:
    """Return a proposal for each station that has a resource with several slots."""
    if not given.options.wants("spare-capacity"):
        return Result()
    factor = given.options.settings.selection.proposals.spare_capacity_factor
    findings = []
    for station, resources in capacity.resources.items():
        seen = {name: capacity.slots[name] for name in resources if capacity.slots.get(name, 1) > 1}
        if not seen:
            continue
        slots = sum(seen.values())
        findings.append(
            Finding(
                "spare-capacity",
                station,
                f"{factor * slots} slots",
                f"the log shows {slots} in use, and with only those the model queues too much",
                edits=tuple(SetSlots(name, factor * count) for name, count in seen.items()),
                is_proposal=True,
            )
        )
    return Result(findings=findings)
