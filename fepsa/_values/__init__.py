"""Values: the evaluated point, bounds, cones and spanning tests, errors."""
