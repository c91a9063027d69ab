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

// Products take their operands through `along` and `across`. Built with BF16, those round each
// two neighbours in depth into the space of one float, and one instruction multiplies both. Sums
// and everything that is stored stay fp32.
#if defined(BF16) && defined(__AVX512BF16__)
constexpr long PAIR = 2;

INLINE vec multiply_add(vec sum, const float *left, vec right) {
  return _mm512_dpbf16_ps(sum, (__m512bh)_mm512_set1_ps(*left), (__m512bh)right);
}

// For a depth that runs along the rows: `count` floats, whose offsets shrink by PAIR.
INLINE const float *along(float *to, const float *from, long count) {
  for (long i = 0; i < count; i += WIDTH)
    _mm256_storeu_ps(to + i / PAIR, (__m256)_mm512_cvtneps_pbh(load(from + i)));
  return to;
}

// For a depth that runs across the rows: `rows` of `step` floats become PAIR times fewer.
INLINE const float *across(float *to, const float *from, long rows, long step) {
  const __m512i zip = _mm512_set_epi16(31, 15, 30, 14, 29, 13, 28, 12, 27, 11, 26, 10, 25, 9, 24, 8,
                                       23, 7, 22, 6, 21, 5, 20, 4, 19, 3, 18, 2, 17, 1, 16, 0);
  for (long r = 0; r < rows; r += PAIR)
    for (long c = 0; c < step; c += WIDTH) {
      const vec second = r + 1 < rows ? load(from + (r + 1) * step + c) : vec{};
      const __m512i both = (__m512i)_mm512_cvtne2ps_pbh(second, load(from + r * step + c));
      store(to + r / PAIR * step + c, (vec)_mm512_permutexvar_epi16(zip, both));
    }
  return to;
}
#else
constexpr long PAIR = 1;
INLINE vec multiply_add(vec sum, const float *left, vec right) { return sum + splat(*left) * right; }
INLINE const float *along(float *, const float *from, long) { return from; }
INLINE const float *across(float *, const float *from, long, long) { return from; }
#endif

// Weights as products take them: `blocks` of [depth, step], each starting where it did before.
struct Weights {
  Scratch packed;
  const float *data;
  Weights(const float *from, long blocks, long depth, long step = LANES)
      : packed((PAIR - 1) * blocks * depth * step), data(PAIR == 1 ? from : packed.data) {
    for (long at = 0; PAIR > 1 && at < blocks * depth * step; at += depth * step)
      across(packed.data + at, from + at, depth, step);
  }
};

// Memory that a kernel will need next. Products fetch it, a few bytes a step, while they
// multiply; otherwise the multipliers and the memory bus would take turns to idle.
struct Ahead {
  static constexpr long BYTES_A_STEP = 16 * PAIR, CAPACITY = 256;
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

template <Mode mode, bool packed, int rows>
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
    UNROLL for (int r = 0; r < rows; r++) UNROLL for (int v = 0; v < VECTORS; v++) {
      const float *left = column + r * a.row_step;
      const vec right = load(b + v * WIDTH);
      sum[r][v] = packed ? multiply_add(sum[r][v], left, right) : sum[r][v] + splat(*left) * right;
    }
  }
  UNROLL for (int r = 0; r < rows; r++) UNROLL for (int v = 0; v < VECTORS; v++)
    store(c + r * c_step + v * WIDTH, mode == BIAS_RELU6 ? relu6(sum[r][v]) : sum[r][v]);
}

// c[rows, LANES] = a[rows, depth] b[depth, LANES]. `packed` operands come from `along` or `across`.
template <Mode mode, bool packed = false>
static __attribute__((noinline)) void product(Ahead &ahead, long rows, long depth, Left a,
                                              const float *b, long b_step, float *c, long c_step,
                                              const float *bias = nullptr) {
  if (packed) depth = (depth + PAIR - 1) / PAIR;
#define TILES(count, condition)                                                         \
  for (; rows >= count && (condition); rows -= count) {                                 \
    tile<mode, packed, count>(depth, a, b, b_step, c, c_step, bias, ahead.take(depth)); \
    a.data += count * a.row_step, c += count * c_step;                                  \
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
