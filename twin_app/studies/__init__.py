"""The experiments of ``ocelgen study``, one in each file, with ``run(seed) -> Findings``.

Some repeat an experiment of a paper. The others measure the tool against simulated plants whose
true parameters are known, from `twin_testbeds`.
"""
