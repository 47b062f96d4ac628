"""The live twin's recurring jobs. Each runs in a thread of its own, at its own frequency.

- `assimilating` mines models from recent events, and adopts the best.
- `validating` checks the model for a change in the plant, and refits it after an alarm.
- `judging` gives the verdict on the model over a longer stretch.
- `synchronising` finds where each order is, and forecasts its finish.
- `controlling` chooses paths for orders.
"""
