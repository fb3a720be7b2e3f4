"""The session: ask and tell, the budget, the journal. It knows no algorithm."""
