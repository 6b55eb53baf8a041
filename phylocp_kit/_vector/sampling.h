/* The inner loops of the Monte Carlo samplers: random numbers in bulk, and table look-ups. */

/* SplitMix64 on a counter, so that every vector level draws the same numbers. On (0, 1). */
INLINE vec V(uniforms)(uint64_t seed, int first) {
    words x;
    for (int lane = 0; lane < LANES; lane++) x[lane] = lane * 0x9E3779B97F4A7C15;
    x += seed + first * 0x9E3779B97F4A7C15;
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9;
    x = (x ^ (x >> 27)) * 0x94D049BB133111EB;
    return (vec)(((x ^ (x >> 31)) >> 12) | (words)V(all)(1)) - (1 - 0x1p-53);
}

/* Fills NOISE_BATCH numbers. Normals are Box and Muller's, with the angle doubled twice. */
static TARGET void V(noise)(int kind, uint64_t seed, double *out) {
    const int half = NOISE_BATCH / 2;
    for (int i = 0; i < NOISE_BATCH && kind != NORMAL; i += LANES) {
        vec u = V(uniforms)(seed, i);
        if (kind == EXPONENTIAL) u = -V(log)(u, V(all)(0));
        *(vec *)(out + i) = u;
    }
    for (int i = 0; i < half && kind == NORMAL; i += LANES) {
        vec radius = V(sqrt)(-2 * V(log)(V(uniforms)(seed, i), V(all)(0)));
        vec x = (V(uniforms)(seed, half + i) - 0.5) * 1.5707963267948966, z = -x * x;
        vec sine = V(all)(1. / 6227020800), cosine = V(all)(1. / 87178291200);
        sine = sine * z + 1. / 39916800, cosine = cosine * z + 1. / 479001600;
        sine = sine * z + 1. / 362880, cosine = cosine * z + 1. / 3628800;
        sine = sine * z + 1. / 5040, cosine = cosine * z + 1. / 40320;
        sine = sine * z + 1. / 120, cosine = cosine * z + 1. / 720;
        sine = sine * z + 1. / 6, cosine = cosine * z + 1. / 24;
        sine = (sine * z + 1) * x, cosine = (cosine * z + 0.5) * z + 1;
        vec twice = 2 * sine * cosine, other = 1 - 2 * sine * sine;
        *(vec *)(out + i) = radius * 2 * twice * other;
        *(vec *)(out + half + i) = radius * (1 - 2 * twice * twice);
    }
}

/* Adds `sign` times the coefficients of the sites that the prefix sums leave out before `end`. */
INLINE void V(add_remainder)(const Table *table, const Piece *piece, int64_t end, double sign,
                             quad *to) {
    for (int64_t site = end >> table->group_bits << table->group_bits; site < end; site++)
        for (int i = 0; i < 3; i++)
            to[i] += sign * piece->coefficients[3 * (int64_t)table->pattern_of_site[site] + i];
}

INLINE int64_t V(look_up_by)(const Table *table, const Query *query, int64_t first, int bits) {
    const Query q = *query;
    const double origin = table->origin;
    for (int64_t i = first, at = first * q.stride; i < q.count; i++, at += q.stride) {
        if (q.log_priors[at] == -INFINITY) {
            q.out[at] = 0;
            continue;
        }
        double log_rate = q.log_values[at], place = (log_rate - origin) * SLOTS_PER_UNIT;
        if (!(place >= 0 && place < TABLE_SLOTS)) return i;
        const Piece *piece = __atomic_load_n(table->slots + (int)place, __ATOMIC_ACQUIRE);
        if (!piece || !piece->sums) return i;
        const quad *low = piece->sums + 3 * (q.starts[at] >> bits);
        const quad *high = piece->sums + 3 * (q.ends[at] >> bits);
        quad c[3] = {high[0] - low[0], high[1] - low[1], high[2] - low[2]};
        if (bits) {
            V(add_remainder)(table, piece, q.ends[at], 1, c);
            V(add_remainder)(table, piece, q.starts[at], -1, c);
        }
        double x = (log_rate - piece->centre) * piece->scale, x2 = x * x, x4 = x2 * x2;
        quad four = (c[2] * x4 + c[1]) * x4 + c[0];
        pair two = (pair){four[2], four[3]} * x2 + (pair){four[0], four[1]};
        q.out[at] = two[1] * x + two[0];
    }
    return q.count;
}

/* Answers the query from segment `first` on. Returns where the table had no answer, or the count. */
static TARGET int64_t V(look_up)(const Table *table, const Query *query, int64_t first) {
    if (table->group_bits) return V(look_up_by)(table, query, first, table->group_bits);
    return V(look_up_by)(table, query, first, 0);
}
