"""A switch for each special rule of the default solver."""

import attrs


@attrs.define
class Rules:
    """All are on. The ablation benchmark turns each off in turn, and nothing else may."""

    # The trust region: its models
    learn_coupling: bool = True
    """Learn which variables interact, as the prior of the next fit."""
    shape_region: bool = True
    """Narrow the region along the variables that bend most."""
    cut_corners_of_region: bool = True
    """Keep a step within a ball, since the box's corners lie sqrt(n) away."""
    inherit_curvature: bool = True
    """Begin a brief descent with the Hessians of the one that it branches off."""
    short_stencil_in_many_variables: bool = True
    """Shorten the first steps where their curvature errors would add up."""
    geometry_after_poor_step: bool = True
    """After a poor step, evaluate where the slopes are least known."""
    geometry_retreats: bool = True
    """Turn and shorten such an evaluation while it keeps failing."""
    ignore_far_points: bool = True
    """Leave points that are many scales away out of a fit."""
    blank_wild_values: bool = True
    """Leave out a value that is out of all proportion to those around it."""
    drop_wild_step: bool = True
    """Leave out a step that missed its prediction wildly."""
    logarithms: bool = True
    """Model positive variables by their logarithms once those predict better."""
    logarithms_after_wild_miss: bool = True
    """Do so at once after a wild miss over a large factor."""
    fine_grid_is_real: bool = True
    """Treat a grid that is far finer than the region as real."""
    look_around_grid_point: bool = True
    """At the end, sample around a grid point to see how its variables interact."""

    # The trust region: its steps
    bold_expansion: bool = True
    """Widen the region faster after a step that was predicted exactly."""
    widen_after_leap: bool = True
    """Widen it after another search has moved the centre far."""
    margins: bool = True
    """Aim inside the inequalities where a fit has too few points."""
    margins_when_brief: bool = True
    """Aim further inside in a brief descent."""
    penalty_keeps_half_of_gain: bool = True
    """Raise the penalty so that a fall in f cannot hide a violation."""
    return_to_best_point: bool = True
    """Leave a centre that is worse than the best feasible point, or comes no nearer to a better."""
    abandon_worse_basin: bool = True
    """End a descent that settles in a known basin or a worse one."""
    turn_region_along_valley: bool = True
    """Turn the region along a narrow valley."""
    leap_along_ravine: bool = True
    """Leap along the floor of a valley in which the steps only crawl."""

    # Failures and noise
    retry_failed_step: bool = True
    """Try a failed step again, slightly shorter."""
    fit_edges: bool = True
    """Model the edges of failures and of yes-or-no constraints."""
    clipped_limit_is_edge: bool = True
    """Treat a limit that reads 0 wherever it holds as one that says yes or no."""
    axes_before_edges: bool = True
    """In many variables, step along the axes before an edge is located."""
    adapt_caution_at_edges: bool = True
    """Aim further inside an edge while too many steps fail."""
    shrink_faster_in_a_row: bool = True
    """Shrink the region faster with each failure in a row."""
    huge_objective_is_made_up: bool = True
    """Take a huge objective that is round or repeated for a failure."""
    bisect_jumps: bool = True
    """Bisect a suspected jump, to find any other value that marks a failure."""
    test_rough_lines: bool = True
    """Evaluate along a step that missed, to tell a kink from noise."""
    rounding_is_noise: bool = True
    """Take the last printed digit for noise."""
    widen_under_noise: bool = True
    """Widen the region after a step that promised less than the noise."""
    regrow_at_noise: bool = True
    """Widen the region again once noise is noticed."""
    measure_noise_again: bool = True
    """Measure the noise again once f has fallen far."""
    close_pair_shows_noise: bool = True
    """Keep the search for kinks out where two close points show noise."""

    # Kinks
    tell_ripples_from_kinks: bool = True
    """Count a rough line as a kink only if it bends once."""
    missed_straight_line_is_kink: bool = True
    """Suspect a kink where the models keep missing a straight line."""
    doubt_kinks_in_many_variables: bool = True
    """Ask for more evidence where a fit has too few points."""
    stencil_off_the_kink: bool = True
    """Take a stencil beside a kink, and not on it."""
    refresh_stale_pieces: bool = True
    """Before ending, measure the slopes of the active pieces again."""
    test_doubtful_piece: bool = True
    """Evaluate halfway between two stencils, if they may lie on different pieces."""
    shrink_less_at_new_piece: bool = True
    """Shrink the region less after a poor step that found a new piece."""
    drop_useless_pieces: bool = True
    """Drop pieces that predict no better than one quadratic."""

    # The whole box
    leap_by_model_of_box: bool = True
    """Leap to where a model of the whole box expects most."""
    polish_leaps: bool = True
    """Refine the choice of a leap by mutating the most promising ones."""
    motion_counts_as_gain: bool = True
    """Do not interrupt a descent whose f changes much."""
    leaps_wait_for_stencils: bool = True
    """Do not interrupt a search that is measuring slopes."""
    leaps_ignore_earlier_descents: bool = True
    """Leave the points of better basins out of that model."""
    walk_when_level: bool = True
    """Walk at random where the violation shows no slope."""
    walk_when_stalled: bool = True
    """Do so where it has long stopped falling."""
    walk_after_contraction: bool = True
    """Do so once the step has contracted without a feasible point."""
    breed_from_basins: bool = True
    """Breed the next start from the known basins."""
    start_by_trend: bool = True
    """Start at the bottom of a trend through many basins."""
    start_short_of_cliffs: bool = True
    """Move a start that fails towards a feasible point."""
    set_creeping_descent_aside: bool = True
    """Set aside a descent that gains too slowly."""
    polls_take_turns: bool = True
    """Let the polls about the best feasible point compete with the searches."""

    # Scales
    probe_at_size_of_start: bool = True
    """After wide bounds, guess a scale from the size of the start."""
    objective_outvotes_limit: bool = True
    """Let f and the start outvote a constraint that is just at its limit."""
    check_large_start: bool = True
    """Check a scale that rests on a large start, such as a date."""
    probe_short_of_failures: bool = True
    """Keep a scale short of a probe that failed."""
    keep_box_scales_among_cliffs: bool = True
    """Keep the scales of a box where probes fail."""
    scales_follow_travel: bool = True
    """Widen the scales once a variable has moved hundreds of them."""
    scales_follow_fall: bool = True
    """Measure them again when a descent stalls far below the f that gave them."""

    # Fronts and choices
    land_from_beyond_front: bool = True
    """Descend from an infeasible point that lies beyond the front."""
    descend_from_mutants: bool = True
    """Descend from a mutant that may lie above a new piece of the front."""
    discount_tried_gaps: bool = True
    """Aim less often at a gap where earlier aims found nothing."""
    rank_options_by_lagrangian: bool = True
    """Tune first the options whose Lagrangian is least."""
    model_options_early: bool = True
    """Let a model of all options choose points between the trials."""
    model_options_at_end: bool = True
    """Let it choose some before the run ends."""

    # Random noise
    take_back_worse_move: bool = True
    """Take the cloud back after a move that was measured to be far worse."""
    widen_blind_cloud: bool = True
    """Double the widths of a cloud that shows nothing but noise."""
    retreat_towards_start: bool = True
    """Let a point on the way to a feasible start stand by in the run-off."""


RULES = Rules()
