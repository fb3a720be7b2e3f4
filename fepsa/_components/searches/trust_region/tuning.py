"""The tuned numbers of the trust-region method. A length is in scales, unless it says otherwise."""

# The loop, in `model_search.py`

FIRST_RADIUS = 2.5
"""In steps. The first model may go somewhat beyond its stencil."""

PATIENCE = 20
"""Times n + 1: the evaluations without an improvement after which the mutations get their turn."""

BLIND = 1e-3
"""A slope with this share of the variance of an unknown one needs a point before any step."""

VARIANCE_AFTER_POOR_STEP = 10.0
"""While a slope's variance is above this, the model gets more points before the region shrinks."""

HOPELESS_GEOMETRY = 0.5
"""With this share of a model undetermined, the next step teaches as much as such a point would."""

SHRINK_WITHOUT_STEP = 0.1
"""The model's minimum is at the centre, so the region may shrink fast."""

SETTLED_RADIUS = 1e-3
"""A feasible centre with no step left at this radius is as good as a model can make it."""

AFTER_LEAP = 0.25
"""The least radius, as a share of a move that another search has made, up to one scale."""

AWAY = 10
"""In floors: the method wakes up once something else has moved the best point so far."""

AWAY_UNDER_NOISE = 0.1
"""Under noise, a shorter move of the best point is only a lucky value."""

GRID_REACH = 1.5
"""In grid steps: random points within this reach round to every neighbour of a grid point."""

EXTRA_ON_GRID = 6
"""It takes so many such points, beyond two for each variable."""

# 1. Sample

WILD_CHANGE = 1e4
"""A point whose change is this many times what slopes and other points show would wreck a fit."""

FURTHEST_SAMPLE = 8.0
"""In scales, or in radii if that is more: a point beyond, such as a far probe, is no guide."""

BESIDE = 0.12
"""A point this close, as a share of the step, gives a slope that curvature hardly blurs."""

GEOMETRY_RETREAT = 0.3
"""A geometry step that has failed on both sides is shortened to this share."""

GEOMETRY_TRIES = 3
"""Directions that are tried for one geometry step, in case its point is known already."""

MOST_OF = 0.7
"""A step that keeps this share of its length or its direction still serves its purpose."""

PARALLEL = 0.99
"""The cosine above which a known point serves for a direction of the pattern."""

EXPLORED_RADIUS = 0.6
"""A descent that begins this near to points that span needs no stencil."""

INDEPENDENT = 0.2
"""The least singular value of unit directions that count as spanning."""

SHORTEST_STENCIL = 1e-7
"""A forward difference this long keeps about half the digits of a double."""

LONGEST_STENCIL = 1e-2
"""A longer difference would show more curvature than slope."""

STENCIL_DIGITS = 300.0
"""A difference should be this many times the rounding of its output."""

STENCIL_RETRIES = (1.0, -1.0, 2.0, 3.0, -2.0)
"""A step of a stencil that fails is tried again at the next of these multiples."""

# 2. Fit

SLOPE_MEMORY = 0.9
"""Slopes are remembered for a while, since that of f vanishes at its minimum."""

SLACK_WEIGHT = 0.01
"""How much an inequality shapes the region while no step in it can reach that limit."""

SHAPE_POWER = 0.4
"""The power of the curvature by which the region narrows. It is below 1/2 for caution."""

FASTEST_LEARNING = 0.7
"""The most that one fit counts in the region's shape, which matters with a single variable."""

LEAST_COUPLING = 0.03
"""Keeps every entry of a Hessian free to grow again."""

LEAST_CURVATURE = 0.05
"""A variable with no curvature is credited with this, so one poor fit cannot distort the region."""

SMALL_SHARE = 0.01
"""An error or a change of this share of the usual one is as good as none."""

WIDE_BOUNDS = 5.0
"""A positive variable may go by its logarithm if its bounds differ by this factor."""

LEAST_LOG_MOVE = 0.05
"""Over a smaller change in a logarithm, the two kinds of coordinates hardly differ."""

CLEAR_LEAD = 2.0
"""Logarithms take over once they have predicted better about so many more times than worse."""

POWER_LAW_MISS = 3.0
"""An error of so many times the first-order change, after a long move, is the mark of a power
law."""

# 3. Step

COARSE_GRID = 0.2
"""In radii: a variable with a coarser grid is left out of the ball, or it could hardly move."""

BALL = 0.9
"""Times n^(1/4): the radius of the ball that cuts off the box's corners, which lie sqrt(n) away."""

FINE_GRID = 1e-3
"""In half-widths: rounding to a finer grid, such as a printed digit, hardly changes a step."""

SHORTEST_STEP = 0.1
"""In floors: a shorter step is not worth an evaluation."""

MARGIN = 1.6
"""A step aims inside an inequality by so many times the model's mean error."""

MARGIN_RATE = 0.25
"""Each step replaces this share of that mean."""

BRIEF_MARGIN = 2.4
"""A brief descent has no time to settle on a boundary, so it takes more care."""

BRIEF_FIT = 2.5
"""Times n + 3: about how many points a brief descent has near it."""

WIDEST_HARD_MARGIN = 0.2
"""In an output's change over the region: how far inside a hard constraint a step may aim."""

MARGIN_FROM_OUTSIDE = 0.1
"""The same for a step from a centre that breaks the constraint."""

EASING = 8.0
"""Margins that leave no step are divided by this."""

NO_MARGIN = 1e-6
"""In an output's change over the region: a margin that is dropped, so that easing ends."""

# 4. Accept

ABOVE_MULTIPLIERS = 1.5
"""The penalty stays this far above the multipliers, which makes it exact."""

ABOVE_SLOPE = 0.7
"""It also stays above this share of f's slope, since the multipliers may be unknown."""

LEAST_CUT = 1e-6
"""In radii: a smaller cut of the violation is rounding, and must not raise the penalty."""

LEAST_CUT_IF_FEASIBLE = 1e-3
"""The same at a feasible centre, whose violation is only what the tolerances allow."""

LARGE_CUT = 0.03
"""In radii: after a larger cut, the violation must make up half of the merit's gain."""

STRONGEST_WEIGHT = 3.0
"""The most that the aggregator may stress or discount a violation, beside the Euclidean norm. Its
weights may be there to undo the constraints' units, which the slopes have undone already."""

RESTORED = 0.1
"""Restoration ends once the aggregator's h has fallen to this share."""

LOAN = 8
"""Plus n: the steps about an infeasible centre after which it must have come nearer to a better
feasible point."""

ASTRAY = 1e6
"""A centre whose violation h has grown by this factor, and that repays nothing, has run away."""

PAST_CHORD = 1.2
"""Times the way along a chord to where it meets a limit, which may not be quite convex."""

AFTER_LOAN = 0.1
"""Back at the best feasible point, the radius is at least this share of the way back."""

WILD_MISS = 15.0
"""In slope times length: an error so large that its point would wreck later fits."""

HOPELESS_GAP = 30.0
"""A settling descent cannot catch up with a basin that is this many promised gains below it."""

SETTLING_RADIUS = 0.01
"""In a smaller region, a descent has found its basin."""

KNOWN_BASIN = 1e-3
"""A centre this near to the end of an earlier descent would only repeat it."""

# 5. Resize

GOOD_RATIO = 0.8
"""Of the actual gain to the promised one: above this, the model can be trusted further."""

FAIR_RATIO = 0.1
"""Below this, the step has failed."""

EXACT_MISS = 0.01
"""In slope times length: so small an error in every output allows a bold expansion."""

GROWTH_IF_EXACT = 4.0
"""The next radius, in lengths of such a step."""

GROWTH_IF_GOOD = 1.8
"""The same after a good step."""

GROWTH_IF_FAIR = 1.2
"""The same after a fair one."""

GROWTH_BY_COMPANION = 1.5
"""The same where a point beside the step, from an idle worker, did better still."""

KEPT_IF_GOOD = 0.4
"""After a short step the radius keeps this share, since the next may need to be longer."""

KEPT_IF_FAIR = 0.5
"""The same after a fair step."""

KEPT_IF_POOR = 0.25
"""The same after a poor one."""

# Failures and edges

RETRIES = (0.99, 0.9)
"""A failed step is retried at these shares of its length before the failure counts as a region."""

SHRINK_AT_SURPRISE = 0.7
"""After a failure where no edge was known."""

SHRINK_AT_HARD_CONSTRAINT = 0.8
"""After a failure that says how far outside it is."""

SHRINK_AT_EDGE = 0.5
"""A step at an edge shows only which side it is on, so it takes n + 1 fruitless ones to shrink the
region by this. Each failure in a row counts for more, since every other step should pass."""

LONG_AT_EDGE = 0.7
"""At an edge, only a gain over this share of the radius widens the region."""

GROWTH_AT_EDGE = 2.0
"""It takes sqrt(n + 1) such gains to widen it by this."""

EDGE_IN_SIGHT = 4.0
"""In radii: while no point so near is outside, the edges are ignored."""

FURTHEST_AT_EDGE = 300.0
"""In radii: the points to which the edges are fitted."""

FURTHEST_FAILURE = 6.0
"""In radii: a failure further away may be beyond some other edge."""

SWEEPS = 3
"""Of expectation propagation, when it starts from an edge's last fit."""

FIRST_SWEEPS = 10
"""When it starts from nothing."""

MANY_FOR_EDGES = 10
"""With more variables an edge takes so many failures to locate that steps along the axes go first.
With fewer, those steps cost more than they gain."""

AXIS_SHARE_OF_FIRST = 0.05
"""They end once no axis promises this share of what the best one did at first."""

AXIS_SHARE_OF_GAIN = 0.02
"""Or this share of what they have gained."""

EDGE_TEMPERATURE = 0.7
"""A step follows edges drawn from the posterior, narrowed by this. So it tests their tilt too."""

CHANCE_OF_PASSING = 0.5
"""A step aims at this chance of passing all edges, which teaches the most."""

SAFE_CHANCE = 0.97
"""A step that is this sure to pass is an ordinary one."""

CAUTION_RATE = 0.5
"""In standard deviations: how fast the aim moves inside while steps fail."""

CAUTION_RANGE = (0.0, 2.5)
"""In standard deviations: how far it may move."""

# Noise

NOISE_STEP = 3e-9
"""The step that tests for noise: so short that even a steep, smooth output hardly changes."""

NOISE_TRIES = 3
"""Along so many axes, if that step fails."""

BEYOND_SLOPE = (3, 100)
"""Over that step, a change within this range of times the slope's is noise if it explains the
bends. One above the range always is."""

SHARE_OF_BENDS = 0.02
"""A change explains the bends of a rough line if it is this share of them."""

FEW_DIGITS = 3000.0
"""Rounding explains a rough line, if a step along it changes the output by fewer last digits."""

RADIUS_UNDER_NOISE = 0.05
"""Noise shrinks the region for nothing before it is noticed, so it then returns to this."""

WIDEST_UNDER_NOISE = 0.5
"""A step that promises less than the noise widens the region, up to this radius."""

BEYOND_NOISE = -3.0
"""A step with a lower ratio has lost more than noise explains, and widens nothing."""

NOISE_FORGIVEN = 1.5
"""A step is judged as if the centre had been lucky by so many times the noise."""

DROWNED_STEPS = 4
"""Times n + 1: the method ends after so many steps that promise less than the noise."""

FAR_ABOVE_NOISE = 100
"""Noise that is this far below f may be in proportion to it, and shrink as it falls."""

FALL_FOR_NEW_NOISE = 4
"""Such noise is measured again once f has fallen by this factor."""

# Kinks and ripples

LEAST_SURPRISE = 0.05
"""A smooth model may miss by this share of the first-order change, however short the step."""

LEEWAY_OF_F = 6
"""It may miss f by so many times more, since f's slope vanishes at its minimum."""

LONGEST_TELLING_STEP = 0.6
"""A longer step may miss a smooth output by any amount."""

FORGIVENESS = 0.7
"""The share of the suspicion that outlasts a step on target, or a line that shows no kink."""

SOME_SUSPICION = 0.3
"""A line shows nothing of an output that is suspected less."""

FIRST_TEST = 1.2
"""The suspicion at which the first line is tested: two misses, close together."""

LATER_TESTS = 0.4
"""Each later line takes this much more."""

CERTAIN = 3.0
"""The suspicion that needs no test."""

VARIABLES_PER_LINE = 5
"""For so many variables, one more line must have been tested before a suspicion counts alone."""

LEAST_JUMP = 2e-3
"""In an output's change along a line: a smaller jump in its second differences is not rough."""

STRAIGHT = 2e-4
"""In the same unit: a second difference that counts as 0."""

ALIKE = 0.15
"""Second differences count as equal within this share of the largest."""

AGAINST_KINKS = 2
"""A line over ripples outweighs so many over a kink, which ripples may mimic by chance."""

AFTER_RIPPLES = 0.3
"""It leaves this share of the suspicion."""

# Valleys

MOST_IN_VALLEY = 16
"""With more variables, a fit has too few points to show a valley's axes."""

FITS_BEFORE_TURNING = 3
"""Times n + 1. A descent that ends sooner does better along the variables' own axes."""

UNEVEN = 30.0
"""The curvatures may differ by this factor in the region, since a valley's bend limits its
length."""

FLATTEST = 1e-3
"""No fit can tell a curvature below this share of the largest."""

VALLEY_LEARNING = 0.25
"""Over n + 1 fits, the region stretches by this power of the unevenness."""

VALLEY_FORGETTING = 0.02
"""Over as many, it loses this share of its stretch."""

NARROW_VALLEY = 0.7
"""The ratio of the ellipsoid's axes below which the region is turned."""

THINNEST_VALLEY = 1e-5
"""The least such ratio that rounding allows."""

VALLEY_ROOM = 2.5
"""In radii: a variable that is nearer to a bound keeps its own axis."""

FIRST_WALK_WAIT = 20
"""Times n + 1: most descents have ended by then, and need no walk along a ravine."""

WALK_WAIT = 5
"""Times n + 1: the wait after a walk. It doubles each time that the walk was the slower."""

LAP = 2
"""Times n + 1: the evaluations over which a gain is measured."""

STEADY_GAIN = 0.2
"""The method crawls if the last lap gained this share of the two before it."""

RAVINE_CONDITION = 1e3
"""The ratio of the curvatures in a ravine, once each variable is scaled by its own."""

WALK_TRIAL = 12
"""Times n + 1: after so many evaluations, a walk must be moving or gaining faster."""
