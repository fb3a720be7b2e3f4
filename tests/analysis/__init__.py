"""Tests of the verdicts of `check_stationarity`."""
