"""The sample loop of Tan, Seok and Cai (2023), section 4.2.

A sample is a mined model with a simulation of its own, which runs alongside the plant. Each step
adds one, and keeps those whose cycle times match the plant's best. Begin at `assimilator`.
"""
