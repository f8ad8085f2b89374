"""The asv suite. It runs against older commits too, so it calls only fastop's public functions.

asv imports this folder as a top-level package: keep its imports relative.
Each benchmark gets its version and its samples as its module is imported, so a new one needs to do nothing.
"""

import os
import sys

from ._preparation import Preparer

sys.meta_path.insert(0, Preparer(__name__))

# Interleaved rounds install each commit many times, and each time the kernels would compile again.
if {"ASV_ENV_DIR", "ASV_COMMIT"} <= os.environ.keys():
    os.environ["NUMBA_CACHE_DIR"] = os.path.join(
        os.environ["ASV_ENV_DIR"], "kernels", os.environ["ASV_COMMIT"]
    )
