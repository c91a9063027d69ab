// Vector helpers and the one matrix product that every kernel is built from.
// Channels are handled in chunks of LANES, whatever the width of the machine's vectors.
#pragma once
#include <algorithm>
#include <cstring>
#include <vector>
#if defined(__AVX__)
#include <immintrin.h>
#endif

#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 16")

// TILE_ROWS fills the register file with accumulators.
#if defined(__AVX512F__)
constexpr int WIDTH = 16, TILE_ROWS = 12;
#elif defined(__AVX__)
constexpr int WIDTH = 8, TILE_ROWS = 6;
#else
constexpr int WIDTH = 4, TILE_ROWS = 6;
#endif
constexpr int LANES = 16, VECTORS = LANES / WIDTH;
typedef float vec __attribute__((vector_size(WIDTH * 4), aligned(4)));

INLINE vec load(const float *from) { return *(const vec *)from; }
INLINE void store(float *to, vec value) { *(vec *)to = value; }
INLINE vec splat(float value) { return value - vec{}; }

// The operand order lets NaN through, so that a diverged run shows in the loss.
INLINE vec relu6(vec value) {
#if defined(__AVX512F__)
  return _mm512_min_ps(splat(6), _mm512_max_ps(vec{}, value));
#elif defined(__AVX__)
  return _mm256_min_ps(splat(6), _mm256_max_ps(vec{}, value));
#else
  value = value < 0 ? vec{} : value;
  return value > 6 ? splat(6) : value;
#endif
}

INLINE vec relu6_gradient(vec output, vec gradient) {
  auto open = (output > 0) & (output < 6);
  return (vec)(open & (decltype(open))gradient);
}

// Sums over a whole batch are kept in double: a variance is the small difference of two of them.
INLINE void accumulate(double *total, vec value) {
  UNROLL for (int lane = 0; lane < WIDTH; lane++) total[lane] += value[lane];
}

// Zeroed floats that start on a cache line.
struct Scratch {
  std::vector<float> memory;
  float *data;
  explicit Scratch(long size) : memory(size + LANES) {
    data = (float *)(((size_t)memory.data() + 63) & ~size_t(63));
  }
};

// Memory that a kernel will need next. Products fetch it, a few bytes a step, while they
// multiply; otherwise the multipliers and the memory bus would take turns to idle.
struct Ahead {
  static constexpr long BYTES_A_STEP = 16, CAPACITY = 256;
  const char *at[CAPACITY], *end[CAPACITY];
  long next = 0, count = 0;
  void clear() { next = count = 0; }
  void add(const float *from, long floats) {
    if (count < CAPACITY && floats > 0)
      at[count] = (const char *)from, end[count++] = (const char *)(from + floats);
  }
  const char *take(long steps) {
    if (next == count) return (const char *)this;
    const char *from = at[next];
    if ((at[next] += steps * BYTES_A_STEP) >= end[next]) next++;
    return from;
  }
};

struct Left {  // element (row, k) is data[row * row_step + k * depth_step]
  const float *data;
  long row_step, depth_step;
};
enum Mode { SET, ADD, BIAS_RELU6 };

template <Mode mode, int rows>
INLINE void tile(long depth, Left a, const float *b, long b_step, float *c, long c_step,
                 const float *bias, const char *wanted) {
  vec sum[rows][VECTORS];
  UNROLL for (int r = 0; r < rows; r++) UNROLL for (int v = 0; v < VECTORS; v++)
    sum[r][v] = mode == ADD          ? load(c + r * c_step + v * WIDTH)
                : mode == BIAS_RELU6 ? load(bias + v * WIDTH)
                                     : vec{};
  const float *column = a.data;
  _Pragma("GCC unroll 2") for (long k = 0; k < depth; k++, column += a.depth_step, b += b_step) {
    __builtin_prefetch(wanted + k * Ahead::BYTES_A_STEP, 0, 2);
    UNROLL for (int r = 0; r < rows; r++) {
      vec left = splat(column[r * a.row_step]);
      UNROLL for (int v = 0; v < VECTORS; v++) sum[r][v] += left * load(b + v * WIDTH);
    }
  }
  UNROLL for (int r = 0; r < rows; r++) UNROLL for (int v = 0; v < VECTORS; v++)
    store(c + r * c_step + v * WIDTH, mode == BIAS_RELU6 ? relu6(sum[r][v]) : sum[r][v]);
}

// c[rows, LANES] = a[rows, depth] b[depth, LANES]. Operands are small enough to need no packing.
template <Mode mode>
static __attribute__((noinline)) void product(Ahead &ahead, long rows, long depth, Left a,
                                              const float *b, long b_step, float *c, long c_step,
                                              const float *bias = nullptr) {
#define TILES(count, condition)                                                        \
  for (; rows >= count && (condition); rows -= count) {                                \
    tile<mode, count>(depth, a, b, b_step, c, c_step, bias, ahead.take(depth));        \
    a.data += count * a.row_step, c += count * c_step;                                 \
  }
  // Two tiles of 4 keep the multipliers busier than one of 6 and one of 2.
  TILES(TILE_ROWS, rows != 8)
  if (TILE_ROWS > 8) TILES(8, true)
  TILES(4, true)
  TILES(3, true)
  TILES(1, true)
#undef TILES
}

// Runs work(part, first, last) over `parts` fixed slices of [0, count). Each slice has its own
// accumulators, so the result does not depend on which thread took which slice.
template <class Work>
static void in_parts(long count, long parts, long threads, Work work) {
#pragma omp parallel for schedule(dynamic) num_threads(threads)
  for (long part = 0; part < parts; part++)
    work(part, count * part / parts, count * (part + 1) / parts);
}
