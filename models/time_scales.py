"""Do matched membrane time constants beat the best single one, at equal sparsity?

Half of the coefficients have a correlation time of 20 steps, and half of 500. Every model is
calibrated to 10 active coefficients, and the best single tau_m is chosen anew for each seed.
"""

import numpy as np

import llbi_brian as lb

SEEDS, SETTLING = range(10, 20), 100
MATCHED = np.exp(-1 / np.tile([20, 500], 64))
SINGLE = np.exp(-1 / np.array([20, 50, 100, 200, 500, 1000]))


def code_error(problem, alpha, gamma=1.0):
    model = lb.LLBI(problem.dictionary, alpha, gamma=gamma)
    model = lb.calibrate(model, problem.stimulus, active=10, skip=SETTLING)
    solution = model.solve(problem.stimulus)
    return lb.compare(solution, solution, code=problem.code, skip=SETTLING).E_u


SWAPPED = MATCHED[::-1]
MODELS = {
    "matched, one gamma": (MATCHED, 1.0),
    "matched, gamma ~ sqrt(tau_m)": (MATCHED, (1 - MATCHED) ** -0.5),
    "matched, gamma ~ tau_m": (MATCHED, 1 / (1 - MATCHED)),
    "swapped, gamma ~ sqrt(tau_m)": (SWAPPED, (1 - SWAPPED) ** -0.5),
}
for title, p_off in (("fixed support", 0.0), ("changing support", 0.01)):
    problems = [lb.synthetic(alpha=MATCHED, p_off=p_off, seed=seed) for seed in SEEDS]
    single = np.array([min(code_error(problem, alpha) for alpha in SINGLE) for problem in problems])
    print(f"E_u with {title}, mean +- standard deviation of {len(SEEDS)} seeds")
    print(f"  {'best single tau_m':30} {single.mean():.3f} +- {single.std(ddof=1):.3f}")
    for name, settings in MODELS.items():
        errors = np.array([code_error(problem, *settings) for problem in problems])
        wins = f"better on {np.sum(errors < single)} seeds"
        print(f"  {name:30} {errors.mean():.3f} +- {errors.std(ddof=1):.3f}  {wins}")
