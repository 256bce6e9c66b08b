// The four plane programs of planes.py in plain C, with the same word lengths.
// Each takes `steps` steps on a SIDE × SIDE torus, and gives the number that it took.

#include <math.h>
#include <stdint.h>
#include <string.h>

#define N SIDE

// Do some statements for each element. The two edge columns are apart, so that the loop between vectorizes.
#define SWEEP(...)                                                              \
    for (int i = 0; i < N; i++) {                                               \
        const int up = (i + N - 1) % N * N, row = i * N, down = (i + 1) % N * N; \
        { const int j = 0, left = N - 1, right = 1; __VA_ARGS__ }                      \
        for (int j = 1; j < N - 1; j++) { const int left = j - 1, right = j + 1; __VA_ARGS__ } \
        { const int j = N - 1, left = N - 2, right = 0; __VA_ARGS__ }                  \
    }
#define HERE (row + j)
#define AROUND(u) (u[down + j] + u[up + j] + u[row + left] + u[row + right])
#define MIN(a, b) ((a) < (b) ? (a) : (b))

// Steps go to and fro between two arrays, and the last leaves its result in the first.
#define RUN(TYPE, STEP)                                       \
    TYPE *from = u, *to = spare;                              \
    int done = 0, goes_on = 1;                                \
    for (; done < steps && goes_on; done++) {                 \
        goes_on = STEP;                                       \
        TYPE* held = from; from = to; to = held;              \
    }                                                         \
    if (from != u) memcpy(u, from, sizeof(TYPE) * N * N);     \
    return done;

static int heat_step(const float* restrict u, float* restrict next) {
    SWEEP(next[HERE] = u[HERE] + 0.2f * (AROUND(u) - 4 * u[HERE]);)
    return 1;
}

int heat(float* u, float* spare, int steps) { RUN(float, heat_step(from, to)) }

static int life_step(const int8_t* restrict u, int8_t* restrict next) {
    SWEEP(
        const int8_t near = AROUND(u) + u[up + left] + u[up + right] + u[down + left] + u[down + right];
        next[HERE] = (near == 3) | ((near == 2) & (u[HERE] == 1));
    )
    return 1;
}

int life(int8_t* u, int8_t* spare, int steps) { RUN(int8_t, life_step(from, to)) }

static int label_step(const int32_t* restrict u, int32_t* restrict next, const uint8_t* restrict on) {
    int changes = 0;
    SWEEP(
        const int32_t own = u[HERE], across = MIN(u[row + left], u[row + right]);
        const int32_t along = MIN(u[up + j], u[down + j]), least = MIN(across, along);
        const int falls = (on[HERE] != 0) & (least < own);
        next[HERE] = falls ? least : own;
        changes += falls;
    )
    return changes > 0;
}

int labelling(int32_t* u, int32_t* spare, int steps, const uint8_t* on) {
    RUN(int32_t, label_step(from, to, on))
}

// It gives the largest change. The bits of a real with no sign have its order, and integers let
// the compiler vectorize the search.
static int32_t relax(const float* restrict u, float* restrict next, const uint8_t* restrict mask) {
    int32_t largest = 0;
    SWEEP(
        const float own = u[HERE], mean = 0.25f * AROUND(u), kept = mask[HERE] ? mean : own;
        const union { float real; int32_t bits; } change = {fabsf(kept - own)};
        next[HERE] = kept;
        largest = change.bits > largest ? change.bits : largest;
    )
    return largest;
}

int relaxation(float* u, float* spare, int steps, const uint8_t* red, const uint8_t* black) {
    const union { float real; int32_t bits; } tolerance = {1e-6f};
    for (int done = 1; done <= steps; done++) {
        const int32_t first = relax(u, spare, red), second = relax(spare, u, black);
        if (first <= tolerance.bits && second <= tolerance.bits) return done;
    }
    return steps;
}
