"""What stiffness costs: the welded beam's cheapest design for each sag of its tip."""

import welded_beam as beam

import fepsa


def simulate(x):
    cost, limits = beam.simulate(x)
    _, _, height, width = x
    sag = 4 * beam.LOAD * beam.OVERHANG**3 / (beam.YOUNGS_MODULUS * width * height**3)
    return [cost, sag], limits


problem = fepsa.FunctionProblem(simulate, bounds=list(beam.BOUNDS.values()), objectives=2)
front = fepsa.Solver().solve_front(problem, [1, 5, 5, 1], max_evals=300, seed=0)
print(front)

stiff = front.pick(0, caps={1: 0.005})
result = fepsa.Solver().solve(stiff.problem, stiff.variables, known=front.history, seed=0)
print(f"cheapest: {front.fun[0, 0]:.4f}")
print(f"picked: {stiff.fun[0]:.4f}, polished: {result.fun:.4f}")
