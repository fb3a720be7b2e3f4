"""Evaluation: serial, pooled and vectorised evaluation, the history, the journal."""
