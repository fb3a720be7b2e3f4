"""Components: aggregators, filters, patterns, step policies and searches."""
