"""The operations that spiking and rate networks need per step, on experiment 4.1 (seed 0)."""

from brian2 import ms

import llbi_brian as lb

problem = lb.synthetic()
model = lb.LLBI(problem.dictionary)
print("deviation, spikes, synaptic operations and neuron updates per step")
for neuron in (lb.Rate(), lb.Regular(20), lb.LIF(0.1, 2 * ms), lb.LIF(0.3, 3 * ms), lb.Delta(0.1)):
    run = lb.simulate(model, problem.stimulus, neuron)
    cost, deviation = run.cost, lb.compare(run).deviation
    counts = f"{cost.spikes:6.1f} {cost.synaptic_operations:8,.0f} {cost.neuron_updates:8,.0f}"
    print(f"  {neuron!s:65} {deviation:6.1%} {counts}")

print("\nAll counts for the rate network:", lb.simulate(model, problem.stimulus, lb.Rate()).cost)
