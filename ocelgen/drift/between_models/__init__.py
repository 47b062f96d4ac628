"""Changes from one model of a plant to another.

Two questions are asked of a pair of models, and both are answered with `Change` objects:

- `differences`: what would a reader notice between them? Both models are taken at their word.
- `updates`: what must be edited in a given model, now that another was mined from a later log?
  The mined one is an estimate, so a difference counts only if chance cannot explain it.

`means` has the test that they share, and `sentences` puts changes into words.
"""
