"""The paper's experiments 4.1 and 4.2: LLBI, the best SLCA of equal sparsity, and spikes."""

import numpy as np

import llbi_brian as lb

SETTLING = 100  # steps in which v first climbs to the threshold

for title, p_off in (("4.1, fixed support", 0.0), ("4.2, changing support", 0.01)):
    problem = lb.synthetic(p_off=p_off, seed=0)
    A, F = problem.dictionary, problem.stimulus
    llbi = lb.LLBI(A, alpha=0.99, eta=0.99, gamma=3.1)
    reference = llbi.solve(F)

    active = reference.active[SETTLING:].sum(axis=1).mean()
    rates = {"rate": np.linspace(0.1, 1, 10)}
    slca = lb.calibrate(lb.SLCA(A), F, active, best_of=rates, skip=SETTLING)

    print(f"Experiment {title}; {slca}")
    codes = {"LLBI": reference, "SLCA": slca.solve(F)}
    codes["spiking"] = lb.simulate(llbi, F, lb.Regular(gain=100))
    for name, code in codes.items():
        found = lb.compare(code, code=problem.code, skip=SETTLING)
        print(f"  {name:8} active {found.active:.1f}  E_f {found.E_f:.4f}  E_u {found.E_u:.4f}")
