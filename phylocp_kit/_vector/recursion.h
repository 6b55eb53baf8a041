/* The change-point recursion over a block of sites.

   A forward pass has two arithmetics and the same output. Plain numbers are fastest, and are safe
   when a change can start any cell afresh at a cost far above underflow. With k fixed it cannot: a
   cell that is hopeless for a thousand sites may be the best by the end, so that takes logarithms.
   The way back needs only probabilities, and is the same for both.

   A state is the cells, layer after layer, and then one number for each layer. */

#ifndef NEGLIGIBLE
#define NEGLIGIBLE 1e-100 /* added where a product could otherwise turn denormal, which is slow */
#endif

/* One cyclic layer. The extra number is the cells' sum, and 0 before the first site. Returns the
   log-likelihood of these sites given the earlier ones. */
static TARGET double V(forward_linear)(const Chain *chain, double *state, const int32_t *patterns,
                                       int64_t n_sites, const Notes *notes) {
    int64_t n = chain->n_nodes / LANES;
    const vec *weights = (const vec *)chain->weights;
    vec *cells = (vec *)state;
    double sum = state[chain->n_nodes], product = 1, logarithm = 0;
    for (int64_t site = 0; site < n_sites; site++) {
        const vec *emissions = (const vec *)chain->emissions + patterns[site] * n;
        double jump = sum == 0 ? 1 : chain->jumps ? chain->jumps[site] : chain->jump;
        double stay = sum > 0 ? (1 - jump) / sum : 0;
        vec sums = V(all)(0);
        if (notes) {
            vec *hazards = (vec *)notes->hazards + site * n;
            vec *filters = (vec *)notes->filters + site * n;
            for (int64_t g = 0; g < n; g++) {
                vec fresh = jump * weights[g], before = stay * cells[g] + fresh;
                hazards[g] = fresh / before;
                sums += cells[g] = before * emissions[g];
                filters[g] = cells[g] + NEGLIGIBLE;
            }
            notes->norms[site] = sum = V(total)(sums);
        } else {
            for (int64_t g = 0; g < n; g++)
                sums += cells[g] = (stay * cells[g] + jump * weights[g]) * emissions[g];
            sum = V(total)(sums);
        }
        product *= sum;
        if (product < 1e-200) logarithm += log(product), product = 1;
    }
    state[chain->n_nodes] = sum;
    return logarithm + log(product);
}

/* Cells are logarithms, and a layer's extra number is the log of what flows into it. Returns 0. */
static TARGET double V(forward_log)(const Chain *chain, double *state, const int32_t *patterns,
                                    int64_t n_sites, const Notes *notes) {
    int64_t n = chain->n_nodes / LANES, n_layers = chain->n_layers;
    const vec *weights = (const vec *)chain->weights;
    double *inflow = state + n_layers * chain->n_nodes;
    for (int64_t site = 0; site < n_sites; site++) {
        const vec *emissions = (const vec *)chain->emissions + patterns[site] * n;
        for (int64_t layer = n_layers - 1; layer >= 0; layer--) {
            int64_t row = site * n_layers + layer;
            vec *cells = (vec *)state + layer * n, tops = V(all)(-INFINITY), sums = V(all)(0);
            for (int64_t g = 0; g < n; g++) {
                vec kept = cells[g] + chain->stay, fresh = inflow[layer] + weights[g];
                vec larger = V(max)(kept, fresh);
                vec ratio = V(exp)(V(max)(V(min)(kept, fresh) - larger, V(all)(-230)));
                /* log(1 + ratio), around 1 or around 2, whichever is nearer */
                words high = (words)(ratio > 0.41421356);
                vec base = V(select)(high, V(all)(2), V(all)(1));
                vec gain = V(log_ratio)((ratio + (1 - base)) / (ratio + (1 + base)));
                cells[g] = larger + (gain + (base - 1) * 0.6931471805599453 + emissions[g]);
                tops = V(max)(tops, cells[g]);
                if (notes)
                    ((vec *)notes->hazards)[row * n + g] =
                        V(select)((words)(fresh > kept), V(all)(1), ratio) / (1 + ratio);
            }
            double top = V(largest)(tops);
            for (int64_t g = 0; g < n; g++) {
                vec share = V(exp)(V(max)(cells[g] - top, V(all)(-230)));
                sums += share;
                if (notes) ((vec *)notes->filters)[row * n + g] = share;
            }
            double sum = V(total)(sums), outflow = chain->jump + top + log(sum);
            if (notes) notes->norms[row] = sum;
            inflow[layer] = chain->cyclic ? outflow : -1e30;
            if (layer + 1 < n_layers) inflow[layer + 1] = outflow;
        }
    }
    return 0;
}

/* A cell holds the posterior probability that its segment goes on past the site, and a layer's
   extra number that its segment ends at the site. Writes each site's probability of starting a
   segment and its law over the nodes; adds the expected number of segments at each node to `usage`. */
static TARGET void V(backward)(const Chain *chain, double *state, int64_t n_sites,
                               const Notes *notes, double *changes, double *marginals,
                               double *usage) {
    int64_t n = chain->n_nodes / LANES, n_layers = chain->n_layers;
    double *ending = state + n_layers * chain->n_nodes;
    for (int64_t site = n_sites - 1; site >= 0; site--) {
        vec *marginal = (vec *)marginals + site * n;
        changes[site] = 0;
        for (int64_t layer = 0; layer < n_layers; layer++) {
            int64_t row = site * n_layers + layer;
            const vec *hazards = (const vec *)notes->hazards + row * n;
            const vec *filters = (const vec *)notes->filters + row * n;
            vec *cells = (vec *)state + layer * n, sums = V(all)(0);
            double entering = ending[layer] / notes->norms[row];
            for (int64_t g = 0; g < n; g++) {
                vec here = cells[g] + entering * filters[g], starting = here * hazards[g];
                cells[g] = here - starting + NEGLIGIBLE;
                if (layer) marginal[g] += here;
                else marginal[g] = here;
                ((vec *)usage)[g] += starting;
                sums += starting;
            }
            double started = V(total)(sums);
            changes[site] += started;
            ending[layer] = chain->cyclic ? started + NEGLIGIBLE : 0;
            if (layer > 0) ending[layer - 1] = started + NEGLIGIBLE;
        }
    }
}

/* The dot product of each row with `onto`. */
static TARGET void V(project)(const double *rows, int64_t n_rows, const double *onto,
                              int64_t n_nodes, double *out) {
    for (int64_t row = 0; row < n_rows; row++) {
        vec sums = V(all)(0);
        for (int64_t g = 0; g < n_nodes; g += LANES)
            sums += *(const vec *)(rows + row * n_nodes + g) * *(const vec *)(onto + g);
        out[row] = V(total)(sums);
    }
}
