"""The tuned numbers of a noisy run."""

# The budget

DESCENT_SHARE = 0.5
"""Of the budget: the most that the usual descent may take while its gains stand out."""

UNSEEN_SHARE = 0.25
"""The same while no noise has shown, as none may at a start that is far inside a chance limit."""

DESCENT_PATIENCE = 0.05
"""It ends once so much has been spent without such a gain."""

CLEAR_GAIN = 4.0
"""In noise levels: a gain that luck alone seldom gives."""

FAR_BETTER = 5.0
"""After so many times that gain, its probes stood out of the noise, and its scales are trusted."""

FEWEST_BATCHES = 3
"""Times n + 1. With fewer batches than this in the budget, the regression chooses them all."""

RUN_OFF_SHARE = 0.08
"""Of the budget: what the fresh values at the end get."""

FEWEST_IN_RUN_OFF = 4
"""They are at least so many."""

FEWEST_REPEATS = 3
"""The fewest values at a point from which to estimate its mean, or the noise."""

LAST_LOOK = 30
"""So many repeats show a noise that strikes once in ten calls, 24 times out of 25."""

PER_ANSWER = 3
"""Times n + 3: the evaluations that a point of a front needs for a round and its repeats."""

ROUNDS = 16
"""An answer gets about so many rounds at most, which bounds the solver's own time."""

# The cloud of samples

FIRST_WIDTH = 0.25
"""In scales: the standard deviation of the first samples."""

WIDEST_IN_LOGARITHMS = 0.6
"""Further out, a power law would dwarf the values near the centre."""

POWER_LAWS = 3.0
"""Positive bounds that differ by this factor suggest power laws, which logarithms straighten."""

LEAST_ON_GRID = 0.3
"""In steps of a grid: the narrowest cloud still sends a tenth of its samples to a neighbour."""

BEND = 4.0
"""In noise levels: how much the outputs should bend across the cloud. A wider cloud shows a slope
through more noise, but the regression fits it less well."""

NARROWING = 0.5
"""The least factor on a width in one round, whose estimates are rough."""

WIDENING = 1.25
"""The largest."""

MOST_WIDENING = 2.0
"""The largest in all, without a sign that the widths are too short. A blind round takes it."""

FAINT = 0.8
"""In noise levels: a cloud whose variables together change the outputs by less shows nothing."""

LOOK = 4
"""Times n + 1: the samples after which that is a sign."""

TRAVEL = 0.5
"""A width may grow to this share of the way that its variable has come."""

DRAWS = 10
"""So many samples are drawn for each one that is taken, since some are sure to be poor."""

POOR = 1.0
"""In noise levels: a sample that is sure to lose so much is poor."""

BETWEEN_BATCHES = 0.7
"""In widths: how far a variable that a batch shares is moved from the centre."""

MOST_RIVALS = 2
"""So many other options are sampled in one round."""

SHARING = 4
"""So many samples share a seed. More would leave too few seeds to average over."""

# The regression

FURTHEST = 4.0
"""In radii of the cloud: a point further away is not fitted."""

MOST_SITES = 200
"""The distinct points that are fitted. A long run repeats its samples, so that none is wasted."""

MOST_FITS = 8
"""So many outputs get a kernel of their own, and the others share one."""

STEPS = 8
"""Up the likelihood, in an output's first fit, and while the points are few."""

FEW_SITES = 60
"""With more points, a fit costs more and changes less, so one step goes on from the last fit."""

SLACK = 2.0
"""A limit that holds everywhere by so many times its spread needs no kernel of its own."""

MARK = 1e6
"""An objective that is so many times the usual size only marks a failure."""

FAILURE_RATE = 0.4
"""A move stays where at most this share of the evaluations is expected to fail."""

# The moves

REACH = 2.0
"""In widths: the longest move of a round."""

MISS = 20.0
"""In noise levels: a move whose measured outputs are worse by so much is taken back."""

AFTER_MISS = 0.3
"""The factor on the widths then."""

MISFIT = 3.0
"""Scatter of more than this many times that of repeats is the regression's own fault."""

CAUTION = 0.5
"""In standard errors of the change: how much a move must promise."""

HOPE = 1.5
"""In the same unit: how much better than it seems another point or option may be."""

RISE = 2.0
"""In noise levels: for success, the cloud must be so much higher all around its rim."""

MARGIN = 2.3
"""In standard errors: how far inside a noisy inequality the answer lies, to pass its check."""

LEEWAY = 0.5
"""By how many it may miss that."""

PENALTY = 10.0
"""What a violation costs, where f and each limit are in units of their change across the cloud."""

RETREAT = 0.5
"""Of the way back to a feasible start: where a point stands by, in case the regression's fail."""

CONFIDENCE = 0.95
"""A point is feasible if its inequalities hold with this chance."""

SURE = 0.995
"""From this chance on, a few more values will hardly take it below that."""

EQUALITY_ERRORS = 3.0
"""A noisy equality holds if its estimate is within so many standard errors of 0."""
