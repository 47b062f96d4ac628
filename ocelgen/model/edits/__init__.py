"""Typed changes to a model. Mining, what-ifs, refits and updates all make theirs with these."""
