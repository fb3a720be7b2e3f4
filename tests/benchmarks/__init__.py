"""Benchmarks, each run as `python -m tests.benchmarks.<name>` with one BLAS thread."""

import os

for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"
