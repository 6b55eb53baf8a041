/* Builds body.h for each vector level, and finds those that this processor runs. */
#include <math.h>
#include <string.h>

#include "routines.h"

#define JOIN_(name, lanes) name##_##lanes
#define JOIN(name, lanes) JOIN_(name, lanes)
#define V(name) JOIN(name, LANES)

#define LANES 2
#define LEVEL "baseline"
#define TARGET
#include "body.h"

#if defined(__x86_64__)
#include <immintrin.h>

#define LANES 4
#define LEVEL "avx2"
#define TARGET __attribute__((target("avx2,fma")))
#define NATIVE(operation) _mm256_##operation##_pd
#include "body.h"

#define LANES 8
#define LEVEL "avx512"
#define TARGET __attribute__((target("avx512f,avx512dq,avx2,fma")))
#define NATIVE(operation) _mm512_##operation##_pd
#include "body.h"
#endif

/* Fills `found`, narrowest first, and returns how many there are. */
static int supported_levels(const Routines **found) {
    int count = 0;
    found[count++] = &routines_2;
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        found[count++] = &routines_4;
    if (count == 2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
        found[count++] = &routines_8;
#endif
    return count;
}
