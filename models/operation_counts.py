"""The operations that spiking and rate networks need per step, on experiment 4.1 (seed 0)."""

from brian2 import Hz, ms

import llbi_brian as lb

problem = lb.synthetic()
model = lb.LLBI(problem.dictionary)
pool = lb.Pool(lb.LIF(tau_syn=5 * ms, refractory=2 * ms), size=64, max_rate=200 * Hz)
cases = {
    "Rate()": (lb.Rate(), {}),
    "Regular(20)": (lb.Regular(20), {}),
    "LIF(0.1, 2*ms)": (lb.LIF(0.1, 2 * ms), {}),
    "LIF(0.3, 3*ms)": (lb.LIF(0.3, 3 * ms), {}),
    "Delta(0.1)": (lb.Delta(0.1), {}),
    "Latency(), 250 substeps": (lb.Latency(), {"substeps": 250}),
    "Rate(), continuous": (lb.Rate(), {"timing": "continuous", "substeps": 10}),
    "a pool of 64, continuous": (pool, {"timing": "continuous"}),
}
print("deviation, spikes, synaptic operations and neuron updates per step")
for label, (neuron, options) in cases.items():
    run = lb.simulate(model, problem.stimulus, neuron, **options)
    cost, deviation = run.cost, lb.compare(run).deviation
    counts = f"{cost.spikes:6.1f} {cost.synaptic_operations:8,.0f} {cost.neuron_updates:8,.0f}"
    print(f"  {label:26} {deviation:6.1%} {counts}")

print("\nAll counts for the rate network:", lb.simulate(model, problem.stimulus, lb.Rate()).cost)
