// The spiral search with one thread to a point. grid.py describes the cells and their order.

__device__ long long thread_number() { return (long long)blockIdx.x * BLOCK + threadIdx.x; }

__device__ long long index_along(double place, long long cells) {
    return (long long)place < cells ? (long long)place : cells - 1;
}

// Find each point's cell, and its rank among the points of that cell.
extern "C" __global__ void bin_points(
    const real* x, long long size, int n, const double* origin, double scale,
    const long long* counts, int axes, int* cell, int* rank, int* population) {
    const long long i = thread_number();
    if (i >= size) return;
    long long number = 0;
    for (int j = 0; j < axes; j++)
        number = number * counts[j] + index_along((x[i * n + j] - origin[j]) * scale, counts[j]);
    cell[i] = (int)number;
    rank[i] = atomicAdd(&population[number + 1], 1);
}

// Put the points of a cell side by side, so that the threads of a warp read the same neighbours.
extern "C" __global__ void sort_points(
    const real* x, const real* f, long long size, int n, const int* cell, const int* rank,
    const long long* first, real* points, real* values, int* order) {
    const long long i = thread_number();
    if (i >= size) return;
    const long long row = first[cell[i]] + rank[i];
    for (int j = 0; j < n; j++) points[row * n + j] = x[i * n + j];
    values[row] = f[i];
    order[row] = (int)i;
}

extern "C" __global__ void search(
    const real* points, const real* values, long long size, int n, const int* order,
    const int* cell, const long long* first, const double* origin, double scale,
    const long long* counts, int axes, double reach, const long long* spiral, int visits,
    double radius_squared, bool* starts) {
    const long long row = thread_number();
    if (row >= size) return;
    const real value = values[row];
    if (value != value) return;

    // The sides on which there is no cell, or none within reach.
    long long none_ahead = 0, none_behind = 0;
    for (int j = 0; j < axes; j++) {
        const double place = (points[row * n + j] - origin[j]) * scale;
        const long long index = index_along(place, counts[j]);
        const double behind = place - index, ahead = index + 1 - place;
        if (index == 0 || behind * behind > reach) none_behind |= 1 << j;
        if (index == counts[j] - 1 || ahead * ahead > reach) none_ahead |= 1 << j;
    }

    const long long own = cell[order[row]];
    for (int k = 0; k < visits; k++) {
        if (spiral[3 * k + 1] & none_ahead || spiral[3 * k + 2] & none_behind) continue;
        const long long number = own + spiral[3 * k];
        for (long long other = first[number]; other < first[number + 1]; other++) {
            if (!(values[other] < value)) continue;
            double squared = 0;
            for (int j = 0; j < n; j++) {
                const double gap = (double)points[row * n + j] - points[other * n + j];
                squared += gap * gap;
            }
            if (squared <= radius_squared) return;  // the early exit
        }
    }
    starts[order[row]] = true;
}
