"""Pictures of runs and of stationarity reports, drawn with Matplotlib."""
