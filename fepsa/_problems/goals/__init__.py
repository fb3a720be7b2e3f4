"""How the outputs of a simulation become f and c: formulas, with their derivatives and kinks."""
