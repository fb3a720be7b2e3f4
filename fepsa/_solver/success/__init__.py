"""The one test on which a claim of success rests. `examine.py` has its steps."""
