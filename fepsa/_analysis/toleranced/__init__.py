"""A design whose limits hold wherever its variables lie within their tolerances."""
