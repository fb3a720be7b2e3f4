"""How the outputs of a simulation are judged: formulas, with their derivatives and kinks."""
