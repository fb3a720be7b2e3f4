"""A switch for each special rule of the default solver."""

import attrs


@attrs.define
class Rules:
    """All are on. The ablation benchmark turns each off in turn, and nothing else may."""

    drop_useless_pieces: bool = True
    stencil_off_the_kink: bool = True
    refresh_stale_pieces: bool = True
    fit_edges: bool = True
    adapt_caution_at_edges: bool = True
    retry_failed_step: bool = True
    shrink_faster_in_a_row: bool = True
    ignore_far_points: bool = True
    doubt_kinks_in_many_variables: bool = True
    tell_ripples_from_kinks: bool = True
    missed_straight_line_is_kink: bool = True
    polish_leaps: bool = True
    widen_after_leap: bool = True
    model_options_at_end: bool = True
    leaps_ignore_earlier_descents: bool = True
    logarithms_after_wild_miss: bool = True
    logarithms: bool = True
    margins_when_brief: bool = True
    margins: bool = True
    penalty_keeps_half_of_gain: bool = True
    restore_after_long_stay: bool = True
    land_on_equalities: bool = True
    rounding_is_noise: bool = True
    close_pair_shows_noise: bool = True
    walk_when_level: bool = True
    walk_when_stalled: bool = True
    leap_along_ravine: bool = True
    fine_grid_is_real: bool = True
    cut_corners_of_region: bool = True
    learn_coupling: bool = True
    shape_region: bool = True
    blank_wild_values: bool = True
    drop_wild_step: bool = True
    keep_radius_if_restored: bool = True
    bold_expansion: bool = True
    test_rough_lines: bool = True
    measure_noise_again: bool = True
    regrow_at_noise: bool = True
    abandon_worse_basin: bool = True
    turn_region_along_valley: bool = True
    short_stencil_in_many_variables: bool = True
    breed_from_basins: bool = True
    start_by_trend: bool = True
    walk_after_contraction: bool = True
    leaps_wait_for_stencils: bool = True
    leap_by_model_of_box: bool = True
    motion_counts_as_gain: bool = True
    inherit_curvature: bool = True
    look_around_grid_point: bool = True
    geometry_after_poor_step: bool = True
    geometry_retreats: bool = True
    descend_from_mutants: bool = True
    land_from_beyond_front: bool = True
    discount_tried_gaps: bool = True
    huge_objective_is_made_up: bool = True
    creeping_search_loses_turn: bool = True
    bisect_jumps: bool = True
    probe_at_size_of_start: bool = True
    objective_outvotes_limit: bool = True
    check_large_start: bool = True
    probe_short_of_failures: bool = True
    scales_follow_travel: bool = True
    scales_follow_fall: bool = True
    keep_box_scales_among_cliffs: bool = True
    set_creeping_descent_aside: bool = True
    rank_options_by_lagrangian: bool = True
    model_options_early: bool = True
    start_short_of_cliffs: bool = True


RULES = Rules()
