"""What each column of mining's two tables means. Stages may take and give only these.

`visits` has a row for each visit of an order to a station, by order and time. `runs` has a row for
each operation of a resource, by resource and start: that of the first order in it. Times are in
seconds on the log's clock, and NaN where the log lacks them. The user's own columns are in neither
table: see `OrderAttributes`.
"""

MEANINGS = {
    # From the log, and steps 1 and 2.
    "order": "The order's position in the log's table of orders.",
    "order_type": "Its product.",
    "operation": "What was done, if the log says.",
    "station": "The group of resources that share a queue.",
    "resource": "The machine or worker.",
    "step": "The visit's place in the order's route, from 1; or 0 if that is not known.",
    "arrive": "When the order joined the queue, if the log says.",
    "start": "When the operation started.",
    "end": "When it ended.",
    "began": "The first of those three times that is known.",
    "ended": "The last of them that is known.",
    "left": "When the order's previous operation ended, or its pallet came free.",
    "ready": "`arrive`, or else `left`. For a batch: when its minimum load was there.",
    "first": "Whether it is the order's first visit in the log.",
    "last": "Whether it is the order's last visit in the log.",
    "released": "Whether the log holds the order's release.",
    "traced": "Whether the order's steps are known.",
    "finished": "Whether the order left the plant. If not, it is censored.",
    "run": "The number of the operation, which the orders of a batch share.",
    "orders": "How many orders the operation took.",
    # Capacity.
    "vacated": "When the operation left its resource free: its end, unless operations overlap.",
    "group": "The number of the visit's batch group, or 0.",
    "least": "The smallest batch of that group, or 0.",
    "bound": "The code of the resource that the order had to go back to, or -1.",
    # Start delays.
    "freed": "When the resource last got a slot free before this operation.",
    "could": "The first moment on shift with the resource free and the order ready.",
    "lag": "The start delay: the working time from `could` until `start`.",
    "head_start": "How long the order had been ready at `could`.",
    "duration": "The processing time, without pauses off shift, and later without repairs.",
    "changeover": "Whether a setup came before the operation.",
    "preparing": "The time for setup and handling before the start.",
    "taken": "When the resource took the order, before any setup or handling.",
    "blocked": "Whether `end` includes time blocked, so that `duration` is only an upper bound.",
    "held": "Whether the operation started late for lack of room ahead.",
    "arrived_late": "Whether the order's travel includes time blocked.",
    "after_stop": "Whether a modelled stop of the resource ended since it was freed.",
}
