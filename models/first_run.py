"""A first spiking run, compared with the discrete reference."""

import matplotlib.pyplot as plt

import llbi_brian as lb

problem = lb.synthetic(m=64, n=128, active=10, steps=1000, seed=0)
model = lb.LLBI(problem.dictionary, alpha=0.99, eta=0.99, gamma=3.1)

reference = model.solve(problem.stimulus)
run = lb.simulate(model, problem.stimulus, neuron=lb.Regular(gain=20))
print(run, lb.compare(run, reference, code=problem.code), sep="\n\n")

figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(8, 6), layout="constrained")
lb.plot.raster(run, ax=top)
lb.plot.traces(run, reference, ax=bottom)
figure.savefig("first_run.png")
