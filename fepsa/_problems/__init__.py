"""Problems: the interface, and problems made from functions, SymPy or a command."""
