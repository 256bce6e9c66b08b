// Screening with one thread to a box. The first kernel counts what each block keeps; a sum over
// those counts tells each block where to write, so the second keeps the boxes in order.

__device__ bool is_kept(double bound, double level) { return bound < level || bound != bound; }

extern "C" __global__ void bound_boxes(
    const real* f, const real* half_widths, long long size, int n, const double* lipschitz,
    int stride, double level, double* bounds, int* counts) {
    const long long i = (long long)blockIdx.x * BLOCK + threadIdx.x;
    bool keep = false;
    if (i < size) {
        real widest = half_widths[i * n];
        for (int j = 1; j < n; j++) {
            const real width = half_widths[i * n + j];
            if (width > widest || width != width) widest = width;
        }
        const double bound = f[i] - lipschitz[i * stride] * widest;
        bounds[i] = bound;
        keep = is_kept(bound, level);
    }
    const int count = __syncthreads_count(keep);
    if (threadIdx.x == 0) counts[blockIdx.x + 1] = count;
}

extern "C" __global__ void pack_boxes(
    const double* bounds, long long size, double level, const long long* first,
    long long* kept, double* kept_bounds) {
    __shared__ int sums[2][BLOCK];
    const int own = threadIdx.x;
    const long long i = (long long)blockIdx.x * BLOCK + own;
    const bool keep = i < size && is_kept(bounds[i], level);

    // A prefix sum by doubling shifts, as on the DAP: read one half, and write the other.
    int from = 0;
    sums[from][own] = keep;
    for (int shift = 1; shift < BLOCK; shift *= 2) {
        __syncthreads();
        sums[1 - from][own] = sums[from][own] + (own >= shift ? sums[from][own - shift] : 0);
        from = 1 - from;
    }
    if (keep) {
        const long long place = first[blockIdx.x] + sums[from][own] - 1;
        kept[place] = i;
        kept_bounds[place] = bounds[i];
    }
}
