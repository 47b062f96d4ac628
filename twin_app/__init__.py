"""What a user runs: the command line (`cli`), HTML reports, the live twin and the studies.

Import nothing here: ``--help`` must answer at once.
"""
