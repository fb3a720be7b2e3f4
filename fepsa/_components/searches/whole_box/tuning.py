"""The tuned numbers of the searches over the whole box."""

# When to leap, in `long_steps.py`

WINDOW = 3
"""Times n + 1: the evaluations over which the gain of the other searches is judged."""

BURST = 3
"""Times n + 1: the most leaps in a row."""

PATIENCE = 4
"""Times n + 1: the most leaps without an improvement."""

IN_MOTION = 0.3
"""This share of a step's usual change in f counts as gain, since a descent may be well on its way
through infeasible points."""

STENCIL = 1e-5
"""In scales: a shorter move only measures a slope."""

TRUST = 5.0
"""A promise counts so many times at first, since a leap also teaches."""

KEPT_PROMISE = 0.1
"""A gain of this share of a promise keeps it."""

SLIGHT_PROMISE = 1e-5
"""A promise below this share of f's spread is not worth a leap."""

DOUBT = 0.05
"""The trust falls to this share with every n + 1 broken promises. A kept one takes back half of the
fall."""

MISSES = 5
"""With many variables, so many broken promises are enough for that."""

SHARE_OF_MISSES = 0.1
"""Beyond one burst, broken promises may cost this share of the others' evaluations."""

EVALUATIONS_PER_FIT = 20
"""A fit takes time, so the next waits for one more evaluation for every so many that were made."""

# Where to leap, in `landscape.py`

SAMPLE_GAP = 0.01
"""In the unit box: nearer points would teach only the roughness."""

MOST_POINTS = 200
"""A Gaussian process takes cubic time, so the gap widens to keep so few."""

GAP_GROWTH = 1.3
"""By this factor at a time."""

NEAREST_LEAP = 0.02
"""In the unit box: a point nearer than this to a known one is left to the local models."""

MUTANT_SPREADS = (0.4, 0.2, 0.1, 0.05, 0.025)
"""In the unit box: the deviations of the mutants among which a leap is chosen."""

FAR_SPREADS = 3
"""Mutants of other points than the best take only so many of them, the widest."""

MOVING_SHARE = 0.4
"""The share of the variables that a mutant moves."""

MUTANTS_OF_BEST = 300
"""Enough to cover the surroundings of the best point."""

MUTANTS_OF_ALL = 200
"""Enough to give each known point about one."""

TOP = 5
"""So many of the most promising mutants are mutated again, with each narrower spread."""

MUTANTS_OF_TOP = 100
"""How many mutants they then have together."""

USUAL_RISE = 0.7
"""The quantile of f's rises beyond which the model follows their logarithm."""

HIGHEST_RISE = 30.0
"""In such usual rises: a higher value counts as this, so that a penalty does not wreck the fit."""

FAR_OUTSIDE = 2.0
"""A constraint is cut off at this height, since only its boundary matters."""

CAUTION = 2.0
"""The chance of being feasible counts squared, since the most promising mutant flatters its
model."""

BLUR = 0.3
"""The least doubt about whether an evaluation passes, which is only known as -1 or 1."""

# The walk towards a feasible point, in `plateau.py`

LOOKS = 30
"""Times n + 1: how many points one descent tries."""

SLIGHT_CUT = 0.01
"""Cutting h by less than this share is no progress."""

PATIENCE_WITH_VIOLATION = 3
"""Times n + 1: the other searches may make no progress for so long."""

LOOKS_PER_STALL = 2
"""Each further evaluation of theirs earns the walk so many."""

DRAWS = 20
"""Of so many mutants, the most remote is tried."""

WALK_SPREADS = (0.08, 0.4)
"""The range of their deviation, as a share of the box. Short moves keep within the region where the
simulation works, and long ones leave a local minimum of the violation."""

# The next start, in `breeding.py`

NEWCOMERS = 0.4
"""The share of the starts that owe nothing to the known basins."""

CHILDREN = 3
"""Of so many, the one furthest from every basin is taken."""

WIDE_RANGE = 20.0
"""In scales: bounds further apart than this are not sampled evenly."""

MANY_BASINS = 3
"""So many feasible basins suggest ripples. With two, a brood costs more than it finds."""

BROOD = 12
"""The points of a brood, for each variable."""

BROOD_SPREAD = 0.5
"""In scales: their deviation, which must span several ripples."""

WIDEST_RIPPLE = 1.0
"""In scales: if no two basins are this close, a brood would not reach across them."""

LARGEST_TREND = 25
"""With more variables than this, a quadratic has too many terms to fit through ripples."""

RIPPLE_GAP = 0.05
"""In scales, for each variable: points closer than this lie on one ripple, and count as one."""

POINTS_PER_TERM = 30
"""The trend is fitted to so many of the nearest points, which average the ripples out."""

RECENT = 10_000
"""Only the last evaluations are looked at, so that a long run does not slow down."""

TRIED = 0.01
"""In scales: a start this near to an earlier one would repeat its descent."""
