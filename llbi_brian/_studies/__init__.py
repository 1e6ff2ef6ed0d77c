"""Work that takes many runs: calibrating, sweeping, learning and reproducing the paper."""
