"""What an answer rests on: slopes, the prices of limits, and the errors of a fit."""
