"""The journal: every evaluation of a run in a JSON Lines file."""
