"""Settings for every test: one BLAS thread, no screen, and repeatable property tests."""

import os

from hypothesis import HealthCheck, Phase, settings

# NumPy reads these when it is first imported. On small matrices more threads only slow it down.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"
os.environ["MPLBACKEND"] = "Agg"

settings.register_profile(
    "repeatable",
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
    phases=[Phase.explicit, Phase.generate],  # shrinking a failed run can take many minutes
)
settings.load_profile("repeatable")
