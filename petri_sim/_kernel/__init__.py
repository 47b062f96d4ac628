"""The compiled part of the engine: the event loop, and all that it does to a net's arrays.

Nothing here allocates, so it runs without the GIL. Start at `loop`, which asks `enabling` for a
transition, has `choosing` find its tokens and `firing` move them, and takes the next time from
`agenda`. Every function works on one `State`, whose arrays are described in `layout`. Tokens,
places, transitions and expressions are all passed as row numbers, with NONE for none. `where` is a
place, and `index` a transition.

The words of this folder:

- A token's *colours* are the numbers that it carries. It is *ready* once its delay has passed.
  Until then it is on the *agenda*, a heap by time, and after that in its place's *queue*.
- The *pool* is the array of all tokens. The *feed* lists tokens still to be put in from outside,
  and the *trace* lists the recorded firings.
- A *gate* is a threshold on a place: an inhibitor arc, a read arc, or an input after the first.
- A transition is *open* while all its gates are met, and *awake* while its first input may have
  something for it. A *candidate* is both, and a *look* is a test of whether it can really fire.
- A *binding* is the tokens that a firing takes. The *lead* is the first from the first input.
- *Rivals* are transitions that compete: the lowest rank wins, and ties are drawn by weight.
- A *single* transition takes one token and passes it on. A place's *heir* is the only transition
  that takes its tokens, if that always takes the first in the queue.
- A *gauge* splits the time of some *units*, such as a machine's slots, among states, its *shares*.
  A token *claims* units for a share, and is *granted* those that earlier shares leave.
"""
