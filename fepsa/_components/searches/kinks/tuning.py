"""The tuned numbers of the search for kinks, beyond those of the trust region that it shares."""

# The loop, in `kink_search.py`

TRAIL = 4
"""It takes up the run at the scale of so many last points."""

LEAST_FIRST_RADIUS = 100
"""In floors. Even after a smooth model has converged, it needs room to find a way on."""

LAST_RADIUS = 0.1
"""In floors. At a kink f changes at first order, so it goes further than the smooth search."""

CUTS_WITHOUT_A_KINK = 2
"""After so many stencils that show no kink, smooth models are the cheaper way on."""

LOOK = 20
"""Few variables make stencils cheap, so it looks for this many evaluations at least."""

SHRINK = 0.7
"""After a poor step. It is gentle, since a new piece may explain the failure as well as the
length."""

SHRINK_AT_NEW_PIECE = 0.9
"""Where a new piece does explain it, the length is hardly to blame."""

# The pieces, in `bundle.py`

KEPT_CUTS = 20
"""An output that is given pieces learns them from so many last stencils."""

CONTRADICTION = 0.05
"""An output is given pieces if a stencil finds the smooth model's gradient off by this share."""

FIRST_CREDIT = 3.0
"""Pieces earn credit by predicting better than one quadratic, and go when they have none."""

MOST_CREDIT = 5.0
"""So pieces that have stopped helping go soon."""

RENT = 0.3
"""What they lose at each step, so that they go unless they predict better."""

NO_ERROR = 1e-6
"""As a share of the first-order change: smaller errors count as equal."""

ON_KINK = 30
"""In stencil lengths: a step that was predicted this well has landed on the kink."""

CLEARANCE = 100
"""In stencil lengths: a stencil this far from a kink lies on one piece alone."""

FRESH = 3
"""In clearances: a piece with a stencil this near needs no new one."""

NEARER = 0.01
"""A new stencil lies at this share of the distance to the piece's last one."""
