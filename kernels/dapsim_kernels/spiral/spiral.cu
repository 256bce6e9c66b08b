// Two ways to find the points that have a lower one within reach. `search` is the spiral search,
// with one thread to a point: grid.py describes the cells and their order. `sweep` holds the points
// that it leaves against all the others.
//
// All arithmetic is in `real`. A squared distance up to `surely` is within reach, and one past
// `perhaps` is not. A point with a lower one between the two is unsure.

#define TILE 32                // other points in shared memory at once
#define DEPTH (BLOCK / TILE)   // and their coordinates

__device__ long long thread_number() { return (long long)blockIdx.x * BLOCK + threadIdx.x; }

__device__ long long index_along(real place, long long cells) {
    return (long long)place < cells ? (long long)place : cells - 1;
}

__device__ bool is_lower(real other, real value) { return other < value; }

// Find each point's cell, and its rank among the points of that cell.
extern "C" __global__ void bin_points(
    const real* x, long long size, int n, const real* origin, real scale, const long long* counts,
    int* cell, int* rank, int* population) {
    const long long i = thread_number();
    if (i >= size) return;
    long long number = 0;
    for (int j = 0; j < n; j++)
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

// A point that is still `open` afterwards would have kept its thread for more than `patience` looks.
extern "C" __global__ void search(
    const real* points, const real* values, long long size, int n, const int* order,
    const int* cell, const long long* first, const real* origin, real scale,
    const long long* counts, real reach, const long long* spiral, int visits, int patience,
    real surely, real perhaps, bool* open, bool* starts, bool* unsure) {
    const long long row = thread_number();
    if (row >= size || !open[order[row]]) return;
    const int i = order[row];
    const real value = values[row];

    // The sides on which there is no cell, or none within reach.
    long long none_ahead = 0, none_behind = 0;
    for (int j = 0; j < n; j++) {
        const real place = (points[row * n + j] - origin[j]) * scale;
        const long long index = index_along(place, counts[j]);
        const real behind = place - index, ahead = index + 1 - place;
        if (index == 0 || behind * behind > reach) none_behind |= 1 << j;
        if (index == counts[j] - 1 || ahead * ahead > reach) none_ahead |= 1 << j;
    }

    for (int k = 0; k < visits; k++) {
        if (spiral[3 * k + 1] & none_ahead || spiral[3 * k + 2] & none_behind) continue;
        const long long number = cell[i] + spiral[3 * k];
        for (long long other = first[number]; other < first[number + 1]; other++) {
            if (patience-- == 0) return;
            if (!is_lower(values[other], value)) continue;
            real squared = 0;
            for (int j = 0; j < n; j++) {
                const real gap = points[row * n + j] - points[other * n + j];
                squared += gap * gap;
            }
            if (squared <= surely) {  // the early exit
                starts[i] = open[i] = false;
                return;
            }
            if (squared <= perhaps) unsure[i] = true;
        }
    }
    open[i] = false;
}

// Hold the `waiting` points against those from `start` to `stop`. A block takes BLOCK of the first
// and `span` of the second, so many threads share the work of one point.
extern "C" __global__ void sweep(
    const real* x, const real* f, int n, const long long* waiting, long long count,
    long long start, long long stop, int span, real surely, real perhaps,
    bool* starts, bool* unsure) {
    __shared__ real tile[DEPTH][TILE], values[TILE];
    const long long groups = (count + BLOCK - 1) / BLOCK;
    const long long turn = blockIdx.x % groups * BLOCK + threadIdx.x;
    const long long i = waiting[turn < count ? turn : 0];
    const long long from = start + blockIdx.x / groups * span;
    const long long to = from + span < stop ? from + span : stop;
    const int own_point = threadIdx.x / DEPTH, own_axis = threadIdx.x % DEPTH;  // what it fetches
    const real value = f[i];
    bool is_open = turn < count && starts[i];

    for (long long first = from; first < to && __syncthreads_count(is_open); first += TILE) {
        const long long other = first + own_point < to ? first + own_point : first;
        if (own_axis == 0) values[own_point] = f[other];
        real squared[TILE] = {};
        for (int axis = 0; axis < n; axis += DEPTH) {
            if (axis + own_axis < n) tile[own_axis][own_point] = x[other * n + axis + own_axis];
            __syncthreads();
            for (int j = 0; is_open && j < DEPTH && axis + j < n; j++) {
                const real coordinate = x[i * n + axis + j];
#pragma unroll
                for (int k = 0; k < TILE; k++) {
                    const real gap = coordinate - tile[j][k];
                    squared[k] += gap * gap;
                }
            }
            __syncthreads();
        }
#pragma unroll
        for (int k = 0; k < TILE; k++) {
            if (!is_open || !is_lower(values[k], value)) continue;
            if (squared[k] <= surely) starts[i] = is_open = false;
            else if (squared[k] <= perhaps) unsure[i] = true;
        }
    }
}
