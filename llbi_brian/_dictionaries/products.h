// The matrix products that the kinds share. Sizes are constants, so that loops unroll.

// out (R x C) = a (R x K) b (K x C). Four rows at once share each load of b.
template <int R, int K, int C>
inline void _multiply(const double* __restrict a, const double* __restrict b, double* __restrict out)
{
    const int rows = R % 4 ? 1 : 4, width = C % 16 ? C : 16;
    for (int r = 0; r < R; r += rows)
        for (int c = 0; c < C; c += width)
        {
            double sums[rows][width] = {};
            for (int k = 0; k < K; k++)
                for (int i = 0; i < rows; i++)
                {
                    const double factor = a[(r + i) * K + k];
                    #pragma omp simd
                    for (int j = 0; j < width; j++) sums[i][j] += factor * b[k * C + c + j];
                }
            for (int i = 0; i < rows; i++) std::copy_n(sums[i], width, out + (r + i) * C + c);
        }
}

// out (C) = the rows of matrix (R x C), weighted by a vector that is mostly zero.
template <int R, int C>
inline void _combine(const double* weights, const double* __restrict matrix, double* __restrict out)
{
    std::fill_n(out, C, 0.0);
    for (int r = 0; r < R; r++)
        if (const double weight = weights[r])
            for (int c = 0; c < C; c++) out[c] += weight * matrix[(size_t)r * C + c];
}
