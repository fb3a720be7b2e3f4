"""The values of SymPy formulas: by NumPy where it agrees with SymPy, and otherwise by SymPy."""
