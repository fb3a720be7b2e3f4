"""`LongSteps` and `BasinBreeding`, which look beyond the basin that a descent is in."""
