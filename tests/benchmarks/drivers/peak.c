/* The core's peak arithmetic: independent chains of multiply-adds on vectors of LANES doubles. */
typedef double vec __attribute__((vector_size(8 * LANES)));

#define CHAINS 12 /* enough to hide the latency, and few enough to stay in registers */

volatile double source = 0.5, sink;

/* Returns the number of floating-point operations done. */
double multiply_add(long rounds) {
    vec zero = {0}, factor = zero + source, term = zero + source, sums[CHAINS];
    for (int i = 0; i < CHAINS; i++) sums[i] = zero + source * i;
    for (long round = 0; round < rounds; round++) {
#pragma GCC unroll 12
        for (int i = 0; i < CHAINS; i++) sums[i] = sums[i] * factor + term;
    }
    for (int i = 0; i < CHAINS; i++)
        for (int lane = 0; lane < LANES; lane++) sink += sums[i][lane];
    return 2.0 * LANES * CHAINS * rounds;
}
