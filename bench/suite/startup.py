"""What a new process pays before its first result."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

_IMPORTS = {"package": "import fastop", "functions": "from fastop import fly, outage_probability"}
_CALLS = {
    "outage_probability": "outage_probability(System(), [5, 5], [[0.01, 0], [0, 0.01]], 100)",
    "fly": "fly(System(), [20, 0, 20, 0], 1e-3 * numpy.eye(4), slots=1)",
}
_NAMES = "import numpy\nfrom fastop import System, fly, outage_probability\n"
_ONE_THREAD = "import os\nos.environ['NUMBA_NUM_THREADS'] = '1'\n"

_SMALL_SCRIPT = """
import fastop
system = fastop.System()
fastop.outage_probability(system, [3, 7], 0.01, 120)
fastop.outage_snr(system, [3, 7], 0.01, 1e-2)
fastop.outage_probability(fastop.Network(), [30, 10, 60], 0.01, 100)
fastop.plan_slot(system, [20, 0, 20, 0], 1e-3, 1e-2)
"""
_FIRST_BATCH = """
import numpy, fastop
position = numpy.random.default_rng(0).uniform(3, 20, (300_000, 2))
fastop.outage_probability(fastop.System(), position, 0.01, 100, model="exact")
"""
# examples/lookahead.toml, kept here so that every commit flies the same.
_SCENARIO = 'format_version = 2\n[system]\nfilter = "robust"\n[flight]\npolicy = "lookahead"\n'
_FIRST_JOBS = {
    "small script": ["-c", _SMALL_SCRIPT],
    "300,000 OPs": ["-c", _FIRST_BATCH],
    "README flight": ["-m", "fastop", "fly", "lookahead.toml", "--out", "out"],
}


class _NewProcess:
    rounds = 1
    repeat = 3
    warmup_time = 0


class Import(_NewProcess):
    """The package loads lazily, so importing a function is what brings in Numba."""

    params = (list(_IMPORTS),)
    param_names = ("names",)

    def timeraw_import(self, names: str) -> str:
        return _IMPORTS[names]


class WarmCache(_NewProcess):
    params = (list(_CALLS),)
    param_names = ("function",)

    def setup_cache(self) -> None:
        # Here even small calls compile. In a fresh process they would leave the cache empty.
        exec(_NAMES + "\n".join(_CALLS.values()), {})

    def timeraw_first_call(self, function: str) -> tuple[str, str]:
        return _CALLS[function], _ONE_THREAD + _NAMES


class ColdCache:
    """A whole process, on every core."""

    params = (list(_FIRST_JOBS),)
    param_names = ("job",)
    unit = "seconds"

    def track_process(self, job: str) -> float:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "lookahead.toml").write_text(_SCENARIO, "utf-8")
            environment = os.environ | {"NUMBA_CACHE_DIR": os.path.join(folder, "cache")}
            environment.pop("NUMBA_NUM_THREADS", None)
            began = perf_counter()
            command = [sys.executable, *_FIRST_JOBS[job]]
            subprocess.run(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL, check=True)
            return perf_counter() - began
