// The least that a time-stepping simulator must do: update each membrane and spike generator,
// and test the threshold. There are no synapses and no records. Prints its own time in seconds.
#include <chrono>
#include <cstdio>

alignas(64) double v[NEURONS], phase[NEURONS], drive[NEURONS], rate[NEURONS];

int main()
{
    for (int i = 0; i < NEURONS; i++) drive[i] = rate[i] = 1e-3 * (i % 7);
    long spikes = 0;
    const auto start = std::chrono::steady_clock::now();
    for (long tick = 0; tick < TIME_STEPS; tick++)
    {
        for (int i = 0; i < NEURONS; i++)
        {
            v[i] = 0.9999 * v[i] + drive[i];
            const double next = phase[i] + rate[i];
            phase[i] = next >= 1 ? next - 1 : next;
            spikes += next >= 1;
        }
        // Keeps the compiler from merging time steps.
        asm volatile("" : : "r"(v), "r"(phase) : "memory");
    }
    const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - start;
    std::printf("%f %ld\n", taken.count(), spikes);
}
