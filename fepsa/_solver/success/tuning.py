"""The numbers of the test for success. A scale only gives it the first length to try."""

STENCIL = 1e-7
"""In scales: the first guess of a step that measures a slope. It leaves about half the digits."""

PROBE = 1e3
"""In such steps: the first guess of a probe along a line, over which f's curvature shows."""

LONGEST_GUESS = 1e-2
"""In scales. Few printed digits call for long steps, but a longer one would measure no slope."""

LOCAL = 1e3
"""A rise of up to so many tolerances is local. Between two such rises, a convex f hides no more."""

LAST_DIGITS = 10.0
"""Times the accuracy: the share of a variable by which a descent that has converged may be off."""

WIDEST_BLUR = 100.0
"""In tolerances: the most that the constraints may add to one, since a price may be wrong."""

CLEAR = 4.0
"""A change of so many times an output's noise is real."""

SHARP = 30.0
"""A change of so many times the noise gives a slope."""

ROUNDING = 1e-8
"""In tolerances: a constraint that changes by less over a step has changed by rounding alone."""

JITTER = 2.0**-46
"""As a share of x: a move over which a smooth output changes by little more than its rounding."""

STRETCH = 30.0
"""By how much a length grows while it shows nothing."""

FURTHEST = 256.0
"""In scales: how far the test looks for a change before it calls f flat."""

MOST_TRIES = 16
"""Of a length. Each may be many decades from the last, so this covers any unit."""

BAD_LUCK = 1e-4
"""The chance that scattered failures, at the rate seen so far, pass for an edge."""

MOST_RESTORATIONS = 8
"""Newton's steps back onto the limits. From nearby, each gains several digits."""

STRIDE = 3.0
"""A way down is followed in strides that grow by this factor, for as long as f falls."""

MOST_CROSSED = 12
"""With more directions than this, a point for each pair would cost more than the run."""

OBLIQUE = 0.02
"""A curvature below this share of that along the probes is a valley that they may have missed."""

MOST_TURNS = 4
"""How often the probes are turned towards such a valley. Each resolves a few more decades."""

MISMATCH = 0.1
"""A slope and the probes along it disagree, as at a kink, if they differ by this share."""

SCATTER = 0.2
"""The share of its distance by which a sample is moved at random, so that it lies on no kink."""

CUTS = 3
"""Times n + 1: how many gradients are sampled about a kink before the test gives up."""

FAINT = 1e-3
"""A direction that is this much shorter than the rest is none."""

MOST_ITERATIONS = 30
"""Of SciPy's NNLS, for each row and column. Its own limit is too low for degenerate hulls."""

IN_REACH = 100.0
"""A constraint's change matters if so many of them would reach its limit."""

RUNG = 4.0
"""The factor from one look along a variable without an effect to the next."""

BISECTIONS = 7
"""They find a dip that is a hundredth as wide as the plateau before it."""

DIAGONAL_RUNGS = (1 / 16, 0.5, 4.0)
"""In scales: the lengths at which all such variables move together, as a product needs."""

DIAGONALS = 4
"""How many ways they move at each."""
