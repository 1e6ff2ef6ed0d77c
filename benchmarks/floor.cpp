// The least that a time-stepping simulator must do: update each membrane and spike generator,
// and test the threshold. There are no synapses and no records. Prints its own time in seconds.
//
// Input can change only from step to step, so LANES cells stay in registers for TOGETHER time
// steps. With TOGETHER=1, every time step goes over all the cells, as a simulator usually does.
#include <chrono>
#include <cstdio>

typedef double Cells __attribute__((vector_size(64)));
const int VECTORS = LANES / 8, COUNT = NEURONS / 8;
Cells v[COUNT], phase[COUNT], drive[COUNT], rate[COUNT];

int main()
{
    for (int i = 0; i < NEURONS; i++) drive[i / 8][i % 8] = rate[i / 8][i % 8] = 1e-3 * (i % 7);
    Cells spikes[VECTORS] = {};
    const auto start = std::chrono::steady_clock::now();
    for (long tick = 0; tick < TIME_STEPS; tick += TOGETHER)
    {
        for (int first = 0; first < COUNT; first += VECTORS)
        {
            Cells own_v[VECTORS], own_phase[VECTORS];
            for (int k = 0; k < VECTORS; k++) own_v[k] = v[first + k], own_phase[k] = phase[first + k];
            for (int later = 0; later < TOGETHER; later++)
                for (int k = 0; k < VECTORS; k++)
                {
                    own_v[k] = 0.9999 * own_v[k] + drive[first + k];
                    const Cells next = own_phase[k] + rate[first + k];
                    own_phase[k] = next >= 1 ? next - 1 : next;
                    spikes[k] = next >= 1 ? spikes[k] + 1 : spikes[k];
                }
            for (int k = 0; k < VECTORS; k++) v[first + k] = own_v[k], phase[first + k] = own_phase[k];
        }
        // Keeps the compiler from merging steps.
        asm volatile("" : : "r"(v), "r"(phase), "r"(drive), "r"(rate) : "memory");
    }
    const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - start;
    double total = 0;
    for (int k = 0; k < LANES; k++) total += spikes[k / 8][k % 8];
    std::printf("%f %.0f\n", taken.count(), total);
}
