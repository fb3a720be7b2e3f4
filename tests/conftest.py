"""Settings for every test: one BLAS thread, no screen, and repeatable property tests."""

import os
from pathlib import Path

import pytest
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


def pytest_addoption(parser):
    parser.addoption(
        "--nudge",
        type=int,
        default=0,
        metavar="K",
        help="change the last digits of evaluations and linear algebra, in way K = 1, 2, 3...",
    )


def pytest_configure(config):
    way = config.getoption("nudge")
    if way:
        from . import nudge  # it loads NumPy, which must come after the settings above

        nudge.nudge_this_process(way)


@pytest.fixture
def nudging(pytestconfig):
    """The arguments to put before a script, so that Python runs it nudged as this process is."""
    way = pytestconfig.getoption("nudge")
    return [Path(__file__).with_name("nudge.py"), str(way)] if way else []
