"""Step 5: how orders share a resource: at once, in batches, or each keeping to its own.

Two orders that are on one resource at the same time can mean three things. They are a *batch* if
they start and end together. They *overlap* if the second starts a steady time before the first
ends, as when a tool loads one lot while it unloads another. Otherwise the resource has several
*slots*. The stages run in this order:

1. ``overlaps.py`` finds overlaps first, so that they are not taken for a second slot.
2. ``slots.py`` counts each resource's slots and each station's batch sizes.
3. ``batch_policy.py`` finds which orders may share a batch, with ``batch_groups.py``.
4. ``dedication.py`` finds steps at which an order must return to the resource that it had before.

The thresholds are in ``settings/capacity.py``.
"""
