// The dense family's convolutions, on [image, row, column, channel].
//
// Only each layer's raw output is stored: the next layer applies the norm and the ReLU as it reads.
// Along a row, a tile of inputs is mapped to N points at which the convolution is a product
// (Winograd's minimal filtering); down a column the three taps are summed directly.
// Built with BF16, those products take their operands in pairs: see `along` and `across`.
#include "simd.h"

namespace {

struct Right {  // element (k, column) is data[k * depth_step + column / LANES * chunk_step + lane]
  const float *data;
  long depth_step, chunk_step;
};
constexpr int MOST_CHUNKS = WIDTH == LANES ? 4 : 1;  // with 6 rows, they fill the registers

template <int rows, int chunks>
INLINE void wide_tile(bool add, long depth, Left a, Right b, float *c, long c_step,
                      const char *wanted) {
  constexpr int count = chunks * VECTORS;
  vec sum[rows][count], right[count];
  UNROLL for (int r = 0; r < rows; r++) UNROLL for (int v = 0; v < count; v++) sum[r][v] = vec{};
  for (long k = 0; k < depth; k++, a.data += a.depth_step, b.data += b.depth_step) {
    __builtin_prefetch(wanted + k * Ahead::BYTES_A_STEP, 0, 2);
    UNROLL for (int v = 0; v < count; v++)
      right[v] = load(b.data + v / VECTORS * b.chunk_step + v % VECTORS * WIDTH);
    UNROLL for (int r = 0; r < rows; r++) {
      const float *left = a.data + r * a.row_step;
      UNROLL for (int v = 0; v < count; v++) sum[r][v] = multiply_add(sum[r][v], left, right[v]);
    }
  }
  UNROLL for (int r = 0; r < rows; r++) UNROLL for (int v = 0; v < count; v++) {
    float *to = c + r * c_step + v * WIDTH;
    store(to, add ? sum[r][v] + load(to) : sum[r][v]);
  }
}

template <int chunks>
__attribute__((noinline)) void columns(Ahead &ahead, bool add, long rows, long depth, Left a,
                                       Right b, float *c, long c_step) {
#define TILES(count, condition)                                           \
  for (; rows >= count && (condition); rows -= count) {                   \
    wide_tile<count, chunks>(add, depth, a, b, c, c_step, ahead.take(depth)); \
    a.data += count * a.row_step, c += count * c_step;                    \
  }
  TILES(6, rows != 8)
  TILES(4, true)
  TILES(3, true)
  TILES(1, true)
#undef TILES
}

// c[rows, width] = a[rows, depth] b[depth, width], or with `add`, c += that.
// The operands come from `along` or `across`.
void multiply(Ahead &ahead, bool add, long rows, long depth, long width, Left a, Right b, float *c,
              long c_step) {
  depth = (depth + PAIR - 1) / PAIR;
  for (long left = width / LANES, take; left; left -= take) {
    take = std::min<long>(MOST_CHUNKS, left == 5 || left == 6 ? 3 : left);
    auto run = take == 1   ? columns<1>
               : take == 2 ? columns<std::min(2, MOST_CHUNKS)>
               : take == 3 ? columns<std::min(3, MOST_CHUNKS)>
                           : columns<MOST_CHUNKS>;
    run(ahead, add, rows, depth, a, b, c, c_step);
    b.data += take * b.chunk_step, c += take * LANES;
  }
}

// to = matrix from, or its transpose's product. `matrix` is [rows, count] either way.
template <int rows, int count, bool transposed = false>
INLINE void mapped(const float *matrix, const vec *from, vec *to) {
  UNROLL for (int i = 0; i < (transposed ? count : rows); i++) {
    to[i] = vec{};
    UNROLL for (int j = 0; j < (transposed ? rows : count); j++)
      to[i] += splat(matrix[transposed ? j * count + i : i * count + j]) * from[j];
  }
}

// The operand order lets NaN through, so that a diverged run shows in the loss.
INLINE vec relu(vec value) { return value < 0 ? vec{} : value; }

// Two sums a channel, in fp32 over a few images and in double over the batch.
struct Sums {
  Scratch recent;
  long channels;
  explicit Sums(long channels) : recent(2 * channels), channels(channels) {}
  void add(long c, vec first, vec second) {
    float *at = recent.data + c;
    store(at, load(at) + first), store(at + channels, load(at + channels) + second);
  }
  void flush(double *total) {
    for (long i = 0; i < 2 * channels; i++) total[i] += recent.data[i], recent.data[i] = 0;
  }
};

// The gradient of a raw output `z`, from that of its norm's output: see `Norm.backward`.
INLINE vec through_norm(const float *mix, long channels, long c, const float *g, const float *z) {
  return load(mix + c) * load(g) + load(mix + channels + c) * load(z) + load(mix + 2 * channels + c);
}

struct Layer {
  long side, inputs, outputs;  // the input's side
  const float *x, *affine;     // the layer before: its raw output, and its norm's scale and shift
  const float *to_points, *from_points;
};

// A few images at a time, as [point, row, image, tile, channel]. With stride 2 the even rows come
// first, so that each tap reads a run of them.
template <int N, int OUT, int STRIDE>
struct Group : Layer {
  long out_side, tiles, most, in_step, out_step, in_point, out_point, count = 0;
  Scratch in, out, in_pairs, out_pairs;
  Ahead ahead;

  explicit Group(Layer layer)
      : Layer(layer), out_side((side + STRIDE - 1) / STRIDE), tiles((out_side + OUT - 1) / OUT),
        most(std::clamp<long>(96 / STRIDE / (out_side * tiles), 1, 16)),
        // The extra lanes keep rows from falling on the same sets of the cache.
        in_step(inputs + LANES), out_step(outputs + LANES),
        in_point(side * run(most) * in_step + LANES),
        out_point(out_side * run(most) * out_step + LANES), in(N * in_point), out(N * out_point),
        in_pairs(in_point), out_pairs(out_point) {}

  // The tiles of one row of these images, in whole pairs.
  long run(long images) const { return (images * tiles + PAIR - 1) / PAIR * PAIR; }
  long slot(long row) const { return STRIDE == 1 ? row : row / 2 + row % 2 * out_side; }
  float *in_at(long row, long image, long tile) {
    return in.data + (slot(row) * run(count) + image * tiles + tile) * in_step;
  }
  float *out_at(long row, long image, long tile) {
    return out.data + (row * run(count) + image * tiles + tile) * out_step;
  }

  void read(long first) {
    for (long image = 0; image < count; image++)
      for (long row = 0; row < side; row++)
        for (long tile = 0; tile < tiles; tile++) {
          const long start = tile * OUT * STRIDE - 1;
          const float *from = x + (((first + image) * side + row) * side + start) * inputs;
          float *to = in_at(row, image, tile);
          for (long c = 0; c < inputs; c += WIDTH) {
            const vec scale = load(affine + c), shift = load(affine + inputs + c);
            vec values[N], points[N];
            UNROLL for (int i = 0; i < N; i++) {
              const bool inside = start + i >= 0 && start + i < side;
              values[i] = inside ? relu(load(from + i * inputs + c) * scale + shift) : vec{};
            }
            mapped<N, N>(to_points, values, points);
            UNROLL for (int p = 0; p < N; p++) store(to + p * in_point + c, points[p]);
          }
        }
  }

  // Calls work(in, out, rows, block of weights, turn) for the point's taps, the middle one first.
  // `in` and `out` are offsets into the point's floats.
  template <class Work>
  void each_tap(long p, Work work) {
    for (long turn = 0; turn < 3; turn++) {
      const long tap = turn == 0 ? 1 : turn == 1 ? 2 : 0, first = tap == 0;
      const long last = out_side - ((out_side - 1) * STRIDE + tap - 1 >= side);
      work(in_at(first * STRIDE + tap - 1, 0, 0) - in.data, out_at(first, 0, 0) - out.data,
           (last - first) * run(count), (p * 3 + turn) * inputs * outputs, turn);
    }
  }

  // The block after this one. Packed weights are `shrunk` PAIR times.
  void fetch(const float *weights, long block, long shrunk = PAIR) {
    const long size = inputs * outputs;
    ahead.add(weights + (block + size) % (3 * N * size) / shrunk, size / shrunk);
  }
  // A share of the next group's activations, for each point.
  void fetch_next(const float *all, long size, long first, long last, long p) {
    const long floats = std::min(most, last - first - count) * size / N;
    ahead.add(all + (first + count) * size + p * floats, floats);
  }

  void forward(long first, long last, const float *weights, float *z, double *total) {
    Sums sums(outputs);
    for (; (count = std::min(most, last - first)) > 0; first += count) {
      read(first);
      for (long p = 0; p < N; p++) {
        ahead.clear();
        const float *a = along(in_pairs.data, in.data + p * in_point, side * run(count) * in_step);
        each_tap(p, [&](long from, long to, long rows, long block, long turn) {
          fetch(weights, block);
          if (!turn) fetch_next(x, side * side * inputs, first, last, p);
          multiply(ahead, turn, rows, inputs, outputs, {a + from / PAIR, in_step / PAIR, 1},
                   {weights + block / PAIR, LANES, inputs * LANES / PAIR},
                   out.data + p * out_point + to, out_step);
        });
      }
      each_output(first, [&](long at, long c, long valid, float *from) {
        vec points[N], values[OUT], sum{}, squares{};
        UNROLL for (int p = 0; p < N; p++) points[p] = load(from + p * out_point);
        mapped<OUT, N>(from_points, points, values);
        UNROLL for (int i = 0; i < OUT; i++) if (i < valid) {
          store(z + at + i * outputs, values[i]);
          sum += values[i], squares += values[i] * values[i];
        }
        sums.add(c, sum, squares);
      });
      sums.flush(total);
    }
  }

  template <class Work>
  void each_output(long first, Work work) {
    for (long image = 0; image < count; image++)
      for (long row = 0; row < out_side; row++)
        for (long tile = 0; tile < tiles; tile++) {
          const long at = (((first + image) * out_side + row) * out_side + tile * OUT) * outputs;
          for (long c = 0; c < outputs; c += WIDTH)
            work(at + c, c, out_side - tile * OUT, out_at(row, image, tile) + c);
        }
  }

  void backward(long first, long last, const float *transposed, const float *g, const float *z,
                const float *mix, float *d_weights, float *d_x, double *total) {
    Sums sums(inputs);
    for (; (count = std::min(most, last - first)) > 0; first += count) {
      read(first);
      // A row that only completes a pair must add nothing to the weights' gradient.
      if (run(count) > count * tiles) std::fill_n(out.data, N * out_point, 0.f);
      each_output(first, [&](long at, long c, long valid, float *to) {
        vec values[OUT], points[N];
        UNROLL for (int i = 0; i < OUT; i++) {
          const long place = at + i * outputs;
          values[i] = i < valid ? through_norm(mix, outputs, c, g + place, z + place) : vec{};
        }
        mapped<OUT, N, true>(from_points, values, points);
        UNROLL for (int p = 0; p < N; p++) store(to + p * out_point, points[p]);
      });
      for (long p = 0; p < N; p++) {
        ahead.clear();
        float *in_points = in.data + p * in_point, *out_points = out.data + p * out_point;
        const float *a = across(in_pairs.data, in_points, side * run(count), in_step);
        const float *d = across(out_pairs.data, out_points, out_side * run(count), out_step);
        each_tap(p, [&](long from, long to, long rows, long block, long turn) {
          turn < 2 ? fetch(d_weights, block, 1) : fetch(transposed, block - 3 * inputs * outputs);
          const long share = count * side * side * inputs / N;
          if (turn == 2) ahead.add(d_x + first * side * side * inputs + p * share, share);
          multiply(ahead, true, inputs, rows, outputs, {a + from / PAIR, 1, in_step},
                   {d + to / PAIR, out_step, LANES}, d_weights + block, outputs);
        });
        // The inputs' points have served, and their gradients take their place.
        d = along(out_pairs.data, out_points, out_side * run(count) * out_step);
        each_tap(p, [&](long from, long to, long rows, long block, long turn) {
          turn < 2 ? fetch(transposed, block) : fetch(d_weights, block, 1);
          if (turn == 2) {
            fetch_next(x, side * side * inputs, first, last, p);
            for (auto all : {g, z}) fetch_next(all, out_side * out_side * outputs, first, last, p);
          }
          multiply(ahead, turn >= STRIDE, rows, outputs, inputs, {d + to / PAIR, out_step / PAIR, 1},
                   {transposed + block / PAIR, LANES, outputs * LANES / PAIR}, in_points + from,
                   in_step);
        });
      }
      write_gradient(first, d_x, sums);
      sums.flush(total);
    }
  }

  // Back through the ReLU, with the sums that the norm before it needs.
  void write_gradient(long first, float *d_x, Sums &sums) {
    constexpr int STEP = OUT * STRIDE, SHARED = N - STEP;  // inputs that two tiles have in common
    for (long image = 0; image < count; image++)
      for (long row = 0; row < side; row++)
        for (long c = 0; c < inputs; c += WIDTH) {
          const vec scale = load(affine + c), shift = load(affine + inputs + c);
          const long line = ((first + image) * side + row) * side * inputs + c;
          vec carried[SHARED] = {}, sum{}, products{};
          auto put = [&](long column, vec gradient) __attribute__((always_inline)) {
            if (column < 0 || column >= side) return;
            const vec raw = load(x + line + column * inputs);
            gradient = raw * scale + shift > 0 ? gradient : vec{};
            store(d_x + line + column * inputs, gradient);
            sum += gradient, products += gradient * raw;
          };
          for (long tile = 0; tile < tiles; tile++) {
            vec points[N], values[N];
            UNROLL for (int p = 0; p < N; p++)
              points[p] = load(in_at(row, image, tile) + p * in_point + c);
            mapped<N, N, true>(to_points, points, values);
            UNROLL for (int i = 0; i < SHARED; i++) values[i] += carried[i];
            UNROLL for (int i = 0; i < STEP; i++) put(tile * STEP - 1 + i, values[i]);
            UNROLL for (int i = 0; i < SHARED; i++) carried[i] = values[STEP + i];
          }
          UNROLL for (int i = 0; i < SHARED; i++) put(tiles * STEP - 1 + i, carried[i]);
          sums.add(c, sum, products);
        }
  }
};

template <class Work>
void with_group(long points, Layer layer, Work work) {
  if (points == 8) work(Group<8, 6, 1>(layer));
  if (points == 5) work(Group<5, 3, 1>(layer));
  if (points == 7) work(Group<7, 3, 2>(layer));
}

// The first layer has too few channels for that. Its patches are [plane and tap, pixel].
constexpr long SIDE = 48, HALF = SIDE / 2, PIXELS = HALF * HALF, PATCH_STEP = PIXELS + LANES;

void patches(const float *__restrict picture, long planes, float *__restrict to) {
  for (long plane = 0; plane < planes; plane++)
    for (long down = 0; down < 3; down++)
      for (long row = down == 0; row < HALF; row++) {
        const float *from = picture + (plane * SIDE + 2 * row + down - 1) * SIDE;
        float *left = to + (plane * 3 + down) * 3 * PATCH_STEP + row * HALF;
#pragma omp simd
        for (long i = 0; i < HALF; i++)
          left[PATCH_STEP + i] = from[2 * i], left[2 * PATCH_STEP + i] = from[2 * i + 1];
        std::memcpy(left + 1, left + 2 * PATCH_STEP, (HALF - 1) * sizeof(float));
      }
}

}  // namespace

// Each thread has one slice of the images, and accumulators of its own.
extern "C" {

void dense_forward(long, long threads, long images, long side, long inputs, long outputs,
                   long points, const float *x, const float *affine, const float *to_points,
                   const float *from_points, const float *weights, float *z, double *sums) {
  const Weights packed(weights, 1, 3 * points * inputs * outputs / LANES);
  in_parts(images, threads, threads, [&](long part, long first, long last) {
    with_group(points, {side, inputs, outputs, x, affine, to_points, from_points}, [&](auto group) {
      group.forward(first, last, packed.data, z, sums + part * 2 * outputs);
    });
  });
}

void dense_backward(long, long threads, long images, long side, long inputs, long outputs,
                    long points, const float *x, const float *affine, const float *to_points,
                    const float *from_points, const float *transposed, const float *g,
                    const float *z, const float *mix, float *d_weights, float *d_x, double *sums) {
  const Weights packed(transposed, 1, 3 * points * inputs * outputs / LANES);
  in_parts(images, threads, threads, [&](long part, long first, long last) {
    with_group(points, {side, inputs, outputs, x, affine, to_points, from_points}, [&](auto group) {
      group.backward(first, last, packed.data, g, z, mix,
                     d_weights + part * 3 * points * inputs * outputs, d_x, sums + part * 2 * inputs);
    });
  });
}

void first_forward(long, long threads, long images, long planes, long outputs,
                   const float *pictures, const float *weights, float *z, double *total) {
  const Weights packed(weights, 1, 9 * planes, outputs);
  in_parts(images, threads, threads, [&](long part, long first, long last) {
    Scratch taps(9 * planes * PATCH_STEP), pairs(9 * planes * PATCH_STEP);
    Sums sums(outputs);
    Ahead ahead;
    for (long image = first, size = planes * SIDE * SIDE; image < last; image++) {
      patches(pictures + image * size, planes, taps.data);
      ahead.clear(), ahead.add(pictures + (image + 1) * size, size * (image + 1 < last));
      float *out = z + image * PIXELS * outputs;
      const float *a = across(pairs.data, taps.data, 9 * planes, PATCH_STEP);
      multiply(ahead, false, PIXELS, 9 * planes, outputs, {a, 1, PATCH_STEP},
               {packed.data, outputs, LANES}, out, outputs);
      for (long c = 0; c < outputs; c += WIDTH) {
        vec sum{}, squares{};
        for (long pixel = 0; pixel < PIXELS; pixel++) {
          const vec value = load(out + pixel * outputs + c);
          sum += value, squares += value * value;
        }
        sums.add(c, sum, squares);
      }
      sums.flush(total + part * 2 * outputs);
    }
  });
}

void first_backward(long, long threads, long images, long planes, long outputs,
                    const float *pictures, const float *g, const float *z, const float *mix,
                    float *d_weights) {
  constexpr long RUN = PIXELS / 4;  // pixels whose gradients stay in the nearest cache
  in_parts(images, threads, threads, [&](long part, long first, long last) {
    Scratch taps(9 * planes * PATCH_STEP), d(RUN * outputs);
    Scratch tap_pairs(9 * planes * PATCH_STEP), d_pairs(RUN * outputs);
    Ahead ahead;
    for (long image = first; image < last; image++) {
      patches(pictures + image * planes * SIDE * SIDE, planes, taps.data);
      const float *a = along(tap_pairs.data, taps.data, 9 * planes * PATCH_STEP);
      for (long start = 0; start < PIXELS; start += RUN) {
        const long at = (image * PIXELS + start) * outputs;
        for (long i = 0; i < RUN * outputs; i += outputs)
          for (long c = 0; c < outputs; c += WIDTH)
            store(d.data + i + c, through_norm(mix, outputs, c, g + at + i + c, z + at + i + c));
        ahead.clear();
        for (auto all : {g, z}) ahead.add(all + at + RUN * outputs, RUN * outputs * (image + 1 < last));
        multiply(ahead, true, 9 * planes, RUN, outputs, {a + start / PAIR, PATCH_STEP / PAIR, 1},
                 {across(d_pairs.data, d.data, RUN, outputs), outputs, LANES},
                 d_weights + part * 9 * planes * outputs, outputs);
      }
    }
  });
}
}
