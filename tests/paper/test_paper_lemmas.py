"""Lemmas 1 to 5, Corollary 1 and Theorem 2, in exact arithmetic.

A point is written as an offset from (lambda, lambda), with lambda = 2 and the step t. That loses
nothing: about the corner (1, 1) the constraints are homogeneous, so t stands for the ratio of the
step to lambda - 1. A statement then holds on a set of t, which SymPy finds.
"""

import functools
import itertools

import sympy
from sympy import Interval, Matrix, S, oo, sqrt

from ..paper_examples import AS_DISTANCES, AS_PRINTED, TRIPOD, a, b

t = sympy.Symbol("t", real=True)
EVERY_STEP = Interval.open(0, oo)
A, B, C = (t * sympy.ImmutableMatrix(direction) for direction in TRIPOD)
HERE = sympy.ImmutableMatrix([0, 0])
LONGEST_SUCCESS = 16 * sqrt(2) / 31


@functools.cache
def values(offset, constraints=AS_DISTANCES):
    return [c.subs({a: 2 + offset[0], b: 2 + offset[1]}).expand() for c in constraints]


@functools.cache
def positive_roots(polynomial):
    roots = sympy.roots(polynomial, t) if polynomial.has(t) else ()
    return {sympy.radsimp(root) for root in roots if root.is_positive}


def pieces(polynomials):
    """The intervals of steps between the polynomials' roots, each with a step inside it."""
    ends = [S.Zero, *sorted(set().union(*map(positive_roots, polynomials)), key=float), oo]
    for low, high in itertools.pairwise(ends):
        yield low, high, sympy.Rational((float(low) + min(float(high), float(low) + 1)) / 2)


@functools.cache
def positive(polynomial):
    """The steps at which a polynomial of degree 2 or less is positive."""
    signed = ((low, high, polynomial.subs(t, inside)) for low, high, inside in pieces([polynomial]))
    return sympy.Union(*(Interval.open(low, high) for low, high, value in signed if value > 0))


def violates(offset, which=(0, 1)):
    return sympy.Intersection(*(positive(values(offset)[i]) for i in which))


@functools.cache
def lower(first, second, constraints=AS_DISTANCES):
    """The steps at which h(first) < h(second)."""
    terms = values(first, constraints) + values(second, constraints)
    found = S.EmptySet
    for low, high, inside in pieces(terms):  # on each, h is one polynomial
        squares = [term**2 if term.subs(t, inside) > 0 else 0 for term in terms]
        found |= Interval(low, high) & positive(sympy.expand(sum(squares[2:]) - sum(squares[:2])))
    return found


def implies(hypothesis, conclusion):
    return hypothesis != S.EmptySet and hypothesis - conclusion == S.EmptySet


def squared_distance(r, s, slope, intercept):
    x = sympy.Dummy(real=True)
    square = (x - r) ** 2 + (slope * x + intercept - s) ** 2
    assert square.diff(x, 2).is_positive
    (nearest,) = sympy.solve(square.diff(x), x)
    return nearest, square.subs(x, nearest)


def test_lemma_1():
    r, s, m, c = sympy.symbols("r s m c", real=True)
    nearest, _ = squared_distance(r, s, m, c)
    assert sympy.simplify(nearest - (r + (s - c) * m) / (m**2 + 1)) == 0


def test_corollary_1_gives_two_squared_distances():
    first, second = squared_distance(a, b, S(1) / 5, S(4) / 5)[1], squared_distance(a, b, 5, -4)[1]
    assert sympy.expand(first - (4 + a - 5 * b) ** 2 / 26) == 0
    assert sympy.expand(second - (4 - 5 * a + b) ** 2 / 26) == 0
    assert [sympy.expand(c**2) for c in AS_DISTANCES] == [first.expand(), second.expand()]


def test_the_pattern_is_as_printed():
    omega_1, omega_2 = (sqrt(3) + 1) / 4, (sqrt(3) - 1) / 4
    printed = sqrt(2) * Matrix([[S.Half, S.Half], [omega_2, -omega_1], [-omega_1, omega_2]])
    assert (printed - Matrix(TRIPOD)).expand().is_zero_matrix
    assert (A + B + C).expand().is_zero_matrix


def test_only_the_ratio_of_the_step_to_the_distance_matters():
    for c in AS_DISTANCES + AS_PRINTED:
        stretched = c.subs({a: 1 + t * (a - 1), b: 1 + t * (b - 1)})
        assert sympy.expand(stretched - t * c) == 0


def test_lemma_2_holds_for_distances():
    assert lower(HERE, A) == EVERY_STEP
    assert values(B) == values(C)[::-1]
    assert lower(B, HERE) == Interval.open(0, LONGEST_SUCCESS)
    assert implies(lower(B, HERE), violates(B))


def test_lemma_2_fails_for_the_constraints_as_printed():
    assert lower(B, HERE, AS_PRINTED) == S.EmptySet
    assert lower(C, B, AS_PRINTED) == EVERY_STEP


def test_lemma_3_is_vacuous_as_printed_and_holds_for_the_other_constraint():
    assert violates(B, [1]) == EVERY_STEP
    for constraints in (AS_DISTANCES, AS_PRINTED):
        assert implies(EVERY_STEP - violates(B, [0]), lower(HERE, B, constraints))


def test_lemma_4_holds():
    for constraints in (AS_DISTANCES, AS_PRINTED):
        for first, second in ((B, B + A), (B + C, B), (B + C, 2 * B)):
            assert implies(violates(2 * B), lower(first, second, constraints))


def test_lemma_5_holds():
    for constraints in (AS_DISTANCES, AS_PRINTED):
        assert implies(EVERY_STEP - violates(2 * B, [0]), lower(B, 2 * B, constraints))


def test_theorem_2_holds_when_a_success_keeps_the_step():
    """By induction over pairs of moves. The move along C is the mirror image of that along B."""
    for offset in (A, B, C):  # from the diagonal, no step is feasible
        assert violates(offset, [0]) | violates(offset, [1]) == EVERY_STEP
    moves = EVERY_STEP - lower(HERE, B)  # a tie in h, which f breaks, included
    assert moves == Interval.Lopen(0, LONGEST_SUCCESS)
    back = B + C  # the best next point; it is infeasible, so the others are too
    for other in (B, B + A, 2 * B):
        assert implies(moves, lower(back, other))
    assert implies(moves, violates(back))
    assert back.expand() == sympy.ImmutableMatrix([-t / sqrt(2)] * 2)


def test_grad_h_vanishes_on_the_feasible_set_and_nowhere_else():
    for violated in ([0], [1], [0, 1]):
        terms = [AS_DISTANCES[i] for i in violated]
        h = sum(term**2 for term in terms)
        (root,) = sympy.solve([h.diff(a), h.diff(b)], [a, b], dict=True)
        assert all(term.subs(root).expand() == 0 for term in terms)
    assert root == {a: 1, b: 1}
    h = sum(sympy.Max(0, c) ** 2 for c in AS_DISTANCES)
    assert [h.diff(v).subs({a: S(3) / 10, b: S(3) / 10}) for v in (a, b)] == [0, 0]
