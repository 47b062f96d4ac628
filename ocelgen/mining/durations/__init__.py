"""Step 4 of the paper: how long operations take, and how often orders are released.

- ``processing_times.py`` fits each station's times. ``scaling.py`` finds a number, such as a
  quantity, with which they grow, and ``time_rules.py`` states them as rules of the model.
- ``releases.py`` fits the gaps between releases. ``order_types.py`` describes what is released.
"""
