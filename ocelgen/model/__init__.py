"""The classes of the model file, and checks, look-ups and edits of them."""
