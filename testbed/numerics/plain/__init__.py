"""Plain NumPy twins of the kernels of the same names, which read like their equations and are their tests.

One data set takes far less time with them than compiling would, so ``analyze`` runs them: see ``jit.with_twin``.
"""
