/* Full revaluation with OpenMP and the C library's vector exp and erfc. See baselines.py. */
#include <math.h>

#define TILE 512

void book_value(long options, long scenarios, const long *underlying, const double *loading,
                const double *asset, const double *cash, const double *log_ratio,
                const double *total_vol, const double *sign, const double *units,
                const double *log_spot, const double *growth, const double *log_vol,
                double *restrict value) {
#pragma omp parallel for schedule(dynamic)
    for (long start = 0; start < scenarios; start += TILE) {
        long count = scenarios - start < TILE ? scenarios - start : TILE;
        double total[TILE] = {0}, factor[TILE];
        for (long i = 0; i < options; i++) {
            long row = underlying[i] * scenarios + start;
            if (i == 0 || underlying[i] != underlying[i - 1] || loading[i] != loading[i - 1]) {
#pragma omp simd
                for (long s = 0; s < count; s++) factor[s] = exp(loading[i] * log_vol[row + s]);
            }
            double scale = -sign[i] * M_SQRT1_2, weight = 0.5 * sign[i] * units[i];
#pragma omp simd
            for (long s = 0; s < count; s++) {
                double vol = total_vol[i] * factor[s];
                double d1 = (log_ratio[i] + log_spot[row + s]) / vol + 0.5 * vol;
                total[s] += weight * (asset[i] * growth[row + s] * erfc(scale * d1) -
                                      cash[i] * erfc(scale * (d1 - vol)));
            }
        }
        for (long s = 0; s < count; s++) value[start + s] = total[s];
    }
}
