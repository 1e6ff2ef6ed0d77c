{# The matrix products of the dense wiring. Sizes are constants, so that loops unroll. #}
{% extends 'common_group.cpp' %}

{% block extra_headers %}
#include <algorithm>

namespace {
const int _m = {{layout.channels}}, _n = {{layout.atoms}};
{% if layout.product == 'kronecker' %}
const int _m1 = {{layout.left_shape[0]}}, _n1 = {{layout.left_shape[1]}};
const int _m2 = _m / _m1, _n2 = _n / _n1;
{% endif %}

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

// out (n) = A^T signal (m)
{% if layout.product == 'kronecker' %}
inline void _analyse(const double* left_atoms, const double* right, const double* signal, double* out)
{
    alignas(64) static double half[_m1 * _n2];
    _multiply<_m1, _m2, _n2>(signal, right, half);
    _multiply<_n1, _m1, _n2>(left_atoms, half, out);
}
{% else %}
inline void _analyse(const double* atoms, const double* signal, double* out)
{
    for (int atom = 0; atom < _n; atom++)
    {
        double sum = 0;
        #pragma omp simd reduction(+ : sum)
        for (int c = 0; c < _m; c++) sum += atoms[(size_t)atom * _m + c] * signal[c];
        out[atom] = sum;
    }
}
{% endif %}
}
{% endblock %}
