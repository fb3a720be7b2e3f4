"""Analysis: what Theorem 1 and the KKT conditions say of a point."""
