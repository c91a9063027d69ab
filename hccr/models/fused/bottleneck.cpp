// Forward and backward passes of an inverted bottleneck; bottleneck.py has the algebra.
//
// Narrow tensors are [pixels, channels]. Wide (expanded) ones are [chunk, pixels, LANES], and so
// are weights: [chunk, depth, LANES]. The expansion itself never reaches memory: it is computed
// into the cache, used, and computed again on the way back.
#include "simd.h"

constexpr long STRIP = 96;              // pixels handled at a time
constexpr long CACHED_IMAGE = 1 << 16;  // floats; fetching larger ones early evicts those in use

template <int stride>
static void depthwise(const float *padded, long padded_width, long height, long width,
                      const float *taps, float *out, double *sum, double *square_sum) {
  for (int lane = 0; lane < LANES; lane += WIDTH) {
    vec tap[9], total{}, squares{};
    UNROLL for (int t = 0; t < 9; t++) tap[t] = load(taps + t * LANES + lane);
    for (long y = 0; y < height; y++)
      for (long x = 0; x < width; x++) {
        const float *corner = padded + (y * padded_width + x) * stride * LANES + lane;
        vec rows[3];
        UNROLL for (int r = 0; r < 3; r++) {
          const float *row = corner + r * padded_width * LANES;
          rows[r] = tap[3 * r] * load(row) + tap[3 * r + 1] * load(row + LANES) +
                    tap[3 * r + 2] * load(row + 2 * LANES);
        }
        vec value = rows[0] + rows[1] + rows[2];
        store(out + (y * width + x) * LANES + lane, value);
        total += value, squares += value * value;
      }
    accumulate(sum + lane, total), accumulate(square_sum + lane, squares);
  }
}

// One input pixel's share of both depthwise gradients. With stride 2 its parity decides which
// taps reach it. `near` is the output gradient at (y / stride, x / stride), in a padded plane.
template <int stride, int odd_y, int odd_x>
INLINE void pixel_backward(float *pixel, const float *near, long row_step, const float *taps,
                           vec *tap_gradients, vec &bias_gradient) {
  vec input = load(pixel), gradient{};
  UNROLL for (int r = 0; r < 3; r++) UNROLL for (int c = 0; c < 3; c++) {
    const int down = odd_y + 1 - r, right = odd_x + 1 - c;
    if (down % stride || right % stride) continue;
    vec above = load(near + down / stride * row_step + right / stride * LANES);
    gradient += above * load(taps + (3 * r + c) * LANES);
    tap_gradients[3 * r + c] += above * input;
  }
  gradient = relu6_gradient(input, gradient);
  bias_gradient += gradient;
  store(pixel, gradient);
}

template <int stride, int odd_y>
INLINE void row_backward(float *row, long width, const float *near, long row_step,
                         const float *taps, vec *tap_gradients, vec &bias_gradient) {
  for (long x = 0; x < width; x += stride, near += LANES) {
    pixel_backward<stride, odd_y, 0>(row + x * LANES, near, row_step, taps, tap_gradients,
                                     bias_gradient);
    if (stride == 2 && x + 1 < width)
      pixel_backward<stride, odd_y, 1>(row + (x + 1) * LANES, near, row_step, taps, tap_gradients,
                                       bias_gradient);
  }
}

// Turns `rows` rows of expanded activations into their gradients, in place.
template <int stride>
static void depthwise_backward(float *strip, long first_row, long rows, long height, long width,
                               const float *planes, long plane_size, long row_step,
                               const float *taps, float *tap_gradients, float *bias_gradients) {
  for (int lane = 0; lane < LANES; lane += WIDTH) {
    vec tap_sums[9], bias_sum{};
    UNROLL for (int t = 0; t < 9; t++) tap_sums[t] = vec{};
    long image = first_row / height, y = first_row % height;
    for (long r = 0; r < rows; r++) {
      const float *near = planes + image * plane_size + (y / stride + 1) * row_step + LANES + lane;
      float *row = strip + r * width * LANES + lane;
      if (y % stride)
        row_backward<stride, 1>(row, width, near, row_step, taps + lane, tap_sums, bias_sum);
      else
        row_backward<stride, 0>(row, width, near, row_step, taps + lane, tap_sums, bias_sum);
      if (++y == height) y = 0, image++;
    }
    UNROLL for (int t = 0; t < 9; t++) {
      float *total = tap_gradients + t * LANES + lane;
      store(total, load(total) + tap_sums[t]);
    }
    store(bias_gradients + lane, load(bias_gradients + lane) + bias_sum);
  }
}

extern "C" {

// Intel's cores have two ports for fp32 products, so pairs of bf16 gain them nothing.
int pairs_pay() {
#if defined(__AVX512BF16__)
  return __builtin_cpu_is("amd") != 0;
#else
  return 0;
#endif
}

// gram[part] = x'x, its upper blocks only; sums[part] = the column sums.
void moments(long parts, long threads, long pixels, long channels, const float *x, float *gram,
             double *sums) {
  in_parts(pixels, parts, threads, [=](long part, long first, long last) {
    Ahead ahead;
    Scratch partial(channels * LANES);
    for (long at = first; at < last; at += 2 * STRIP) {
      const long count = std::min(2 * STRIP, last - at);
      const float *strip = x + at * channels;
      ahead.clear(), ahead.add(strip + count * channels, count * channels);
      for (long c = 0; c < channels; c += WIDTH) {
        vec total{};
        for (long p = 0; p < count; p++) total += load(strip + p * channels + c);
        accumulate(sums + part * channels + c, total);
      }
      for (long c = 0; c < channels; c += LANES) {
        product<SET>(ahead, c + LANES, count, {strip, 1, channels}, strip + c, channels,
                     partial.data, LANES);
        float *block = gram + part * channels * channels + c;
        for (long r = 0; r < c + LANES; r++)
          for (int l = 0; l < LANES; l++) block[r * channels + l] += partial.data[r * LANES + l];
      }
    }
  });
}

// filtered = depthwise(relu6(x weights + bias)); sums[part] = its sums, then its sums of squares.
// x has `channels` columns, of which the first `depth` are real and the rest padding.
void expand_forward(long parts, long threads, long images, long height, long width, long channels,
                    long depth, long chunks, long stride, const float *x, const float *weights,
                    const float *bias, const float *taps, float *filtered, double *sums) {
  const long out_height = (height - 1) / stride + 1, out_width = (width - 1) / stride + 1;
  in_parts(images, parts, threads, [=](long part, long first, long last) {
    Ahead ahead;
    Scratch padded((height + 2) * (width + 2) * LANES), packed(height * width * channels / PAIR);
    const Weights expansion(weights, chunks, depth);
    const long x_step = channels / PAIR;
    for (long image = first; image < last; image++) {
      const float *input =
          along(packed.data, x + image * height * width * channels, height * width * channels);
      for (long chunk = 0; chunk < chunks; chunk++) {
        const long size = out_height * out_width * LANES,
                   share = height * width * channels / chunks;
        float *out = filtered + (chunk * images + image) * size;
        ahead.clear(), ahead.add(out, size);
        ahead.add(x + ((image + 1) * chunks + chunk) * share, share);
        for (long y = 0; y < height; y++)
          product<BIAS_RELU6, true>(
              ahead, width, depth, {input + y * width * x_step, x_step, 1},
              expansion.data + chunk * depth * LANES, LANES,
              padded.data + ((y + 1) * (width + 2) + 1) * LANES, LANES, bias + chunk * LANES);
        double *sum = sums + (2 * part * chunks + chunk) * LANES;
        (stride == 1 ? depthwise<1> : depthwise<2>)(padded.data, width + 2, out_height, out_width,
                                                    taps + chunk * 9 * LANES, out, sum,
                                                    sum + chunks * LANES);
      }
    }
  });
}

// y = relu6(filtered scale + shift) weights; sums[part] = its sums, then its sums of squares.
void project_forward(long parts, long threads, long pixels, long chunks, long channels,
                     const float *filtered, const float *scale, const float *shift,
                     const float *weights, float *y, double *sums) {
  const long wide = chunks * LANES, step = wide + LANES;  // a power of two would alias in the cache
  in_parts(pixels, parts, threads, [=](long part, long first, long last) {
    Ahead ahead;
    Scratch active(STRIP * step);
    const Weights projection(weights, channels / LANES, wide);
    for (long at = first; at < last; at += STRIP) {
      const long count = std::min(STRIP, last - at);
      ahead.clear();
      for (long c = 0; c < wide; c += LANES) {
        const float *from = filtered + c * pixels + at * LANES;
        ahead.add(from + count * LANES, count * LANES);
        for (long p = 0; p < count; p++)
          UNROLL for (int l = 0; l < LANES; l += WIDTH)
              store(active.data + p * step + c + l,
                    relu6(load(from + p * LANES + l) * load(scale + c + l) + load(shift + c + l)));
      }
      float *out = y + at * channels;
      ahead.add(out + count * channels, count * channels);
      const float *input = along(active.data, active.data, count * step);
      for (long c = 0; c < channels; c += LANES)
        product<SET, true>(ahead, count, wide, {input, step / PAIR, 1}, projection.data + c * wide,
                           LANES, out + c, channels);
      for (long c = 0; c < channels; c += WIDTH) {
        vec total{}, squares{};
        for (long p = 0; p < count; p++) {
          vec value = load(out + p * channels + c);
          total += value, squares += value * value;
        }
        accumulate(sums + 2 * part * channels + c, total);
        accumulate(sums + (2 * part + 1) * channels + c, squares);
      }
    }
  });
}

// out = y scale + shift, plus the residual unless it is null.
void scale_shift(long parts, long threads, long pixels, long channels, const float *y,
                 const float *scale, const float *shift, const float *residual, float *out) {
  in_parts(pixels, parts, threads, [=](long, long first, long last) {
    for (long at = first * channels; at < last * channels; at += channels)
      for (long c = 0; c < channels; c += WIDTH) {
        vec value = load(y + at + c) * load(scale + c) + load(shift + c);
        store(out + at + c, residual ? value + load(residual + at + c) : value);
      }
  });
}

// sums[part] = the column sums of gradient, then of gradient y.
void gradient_sums(long parts, long threads, long pixels, long channels, const float *gradient,
                   const float *y, double *sums) {
  in_parts(pixels, parts, threads, [=](long part, long first, long last) {
    for (long at = first; at < last; at += 32)
      for (long c = 0; c < channels; c += WIDTH) {
        vec total{}, products{};
        for (long p = at; p < std::min(at + 32, last); p++) {
          vec value = load(gradient + p * channels + c);
          total += value, products += value * load(y + p * channels + c);
        }
        accumulate(sums + 2 * part * channels + c, total);
        accumulate(sums + (2 * part + 1) * channels + c, products);
      }
  });
}

// Back through the last norm (dy = mix[0] gradient + mix[1] y + mix[2]), the projection and its
// ReLU6. sums[part] = the sums of wide_gradient, then of wide_gradient filtered.
void project_backward(long parts, long threads, long pixels, long chunks, long channels,
                      const float *gradient, const float *y, const float *mix,
                      const float *filtered, const float *scale, const float *shift,
                      const float *weights, float *wide_gradient, float *weight_gradient,
                      double *sums) {
  const long step = channels + LANES;
  in_parts(pixels, parts, threads, [=](long part, long first, long last) {
    Ahead ahead;
    Scratch dy(STRIP * step), packed(STRIP * step), active(STRIP * LANES);
    const Weights projection(weights, chunks, channels);
    for (long at = first; at < last; at += STRIP) {
      const long count = std::min(STRIP, last - at);
      for (long p = 0; p < count; p++)
        for (long c = 0, i = (at + p) * channels; c < channels; c += WIDTH)
          store(dy.data + p * step + c, load(mix + c) * load(gradient + i + c) +
                                            load(mix + channels + c) * load(y + i + c) +
                                            load(mix + 2 * channels + c));
      const float *by_pixel = along(packed.data, dy.data, count * step);
      const float *by_channel = across(dy.data, dy.data, count, step);
      for (long chunk = 0; chunk < chunks; chunk++) {
        const float *from = filtered + (chunk * pixels + at) * LANES;
        float *to = wide_gradient + (chunk * pixels + at) * LANES;
        const long onward = chunk + 1 < chunks ? pixels : count - chunk * pixels;
        const long share = count * channels / chunks,
                   later = (at + count) * channels + chunk * share;
        ahead.clear();
        ahead.add(from + onward * LANES, count * LANES),
            ahead.add(to + onward * LANES, count * LANES);
        ahead.add(gradient + later, share), ahead.add(y + later, share);
        product<SET, true>(ahead, count, channels, {by_pixel, step / PAIR, 1},
                           projection.data + chunk * channels * LANES, LANES, to, LANES);
        for (int l = 0; l < LANES; l += WIDTH) {
          const vec times = load(scale + chunk * LANES + l), plus = load(shift + chunk * LANES + l);
          vec total{}, products{};
          for (long i = l; i < count * LANES; i += LANES) {
            vec value = load(from + i), output = relu6(value * times + plus);
            vec passed = relu6_gradient(output, load(to + i));
            store(active.data + i, output), store(to + i, passed);
            total += passed, products += passed * value;
          }
          accumulate(sums + (2 * part * chunks + chunk) * LANES + l, total);
          accumulate(sums + ((2 * part + 1) * chunks + chunk) * LANES + l, products);
        }
        product<ADD, true>(ahead, channels, count, {by_channel, 1, step},
                           across(active.data, active.data, count, LANES), LANES,
                           weight_gradient + (part * chunks + chunk) * channels * LANES, LANES);
      }
    }
  });
}

// Back through the middle norm (mix, as above), the depthwise filter, its ReLU6 and the
// expansion. `rows` is the expansion's weights as [wide, channels]. dx starts from `residual`.
void expand_backward(long parts, long threads, long images, long height, long width, long channels,
                     long depth, long chunks, long stride, const float *x, const float *weights,
                     const float *rows, const float *bias, const float *taps, const float *filtered,
                     const float *wide_gradient, const float *mix, const float *residual, float *dx,
                     float *weight_gradient, float *bias_gradient, float *tap_gradient) {
  const long out_height = (height - 1) / stride + 1, out_width = (width - 1) / stride + 1;
  const long row_step = (out_width + 2) * LANES, plane_size = (out_height + 2) * row_step;
  const long area = height * width, wide = chunks * LANES;
  const long group = std::max(1L, 2 * STRIP / area), strip_rows = std::max(1L, STRIP / width);
  in_parts(images, parts, threads, [=](long part, long first, long last) {
    Ahead ahead;
    Scratch planes(group * plane_size), strip(strip_rows * width * LANES);
    Scratch packed(strip_rows * width * LANES), x_along((PAIR - 1) * group * area * channels);
    Scratch x_across((PAIR - 1) * group * area * channels);
    const Weights expansion(weights, chunks, depth), transposed(rows, chunks, LANES, channels);
    for (long image = first; image < last; image += group) {
      const long count = std::min(group, last - image), start = image * area * channels;
      const size_t bytes = count * area * channels * sizeof(float);
      residual ? memcpy(dx + start, residual + start, bytes) : memset(dx + start, 0, bytes);
      const float *by_pixel = along(x_along.data, x + start, count * area * channels);
      for (long chunk = 0; chunk < chunks; chunk++) {
        long from = (chunk * images + image) * out_height * out_width * LANES;
        const float *m = mix + chunk * LANES;
        const long size = out_height * out_width * LANES, share = count * area * channels / chunks;
        const long onward = from + (chunk + 1 < chunks ? images : count - chunk * images) * size;
        const long later = start + (chunks + chunk) * share;
        ahead.clear();
        ahead.add(wide_gradient + onward, count * size), ahead.add(filtered + onward, count * size);
        if (area * channels <= CACHED_IMAGE) {
          ahead.add(x + later, share), ahead.add(dx + later, share);
          if (residual) ahead.add(residual + later, share);
        }
        for (long n = 0; n < count; n++)
          for (long y = 0; y < out_height; y++) {
            float *to = planes.data + n * plane_size + (y + 1) * row_step + LANES;
            for (long p = 0; p < out_width; p++, from += LANES, to += LANES)
              UNROLL for (int l = 0; l < LANES; l += WIDTH)
                  store(to + l, load(m + l) * load(wide_gradient + from + l) +
                                    load(m + wide + l) * load(filtered + from + l) +
                                    load(m + 2 * wide + l));
          }
        const long slot = part * chunks + chunk;
        for (long row = 0; row < count * height; row += strip_rows) {
          const long taken = std::min(strip_rows, count * height - row), pixels = taken * width;
          const long within = row * width * channels, at = start + within;
          const float *by_channel = PAIR == 1 ? x + at : x_across.data + within;
          if (PAIR > 1 && chunk == 0) across(x_across.data + within, x + at, pixels, channels);
          product<BIAS_RELU6, true>(ahead, pixels, depth,
                                    {by_pixel + within / PAIR, channels / PAIR, 1},
                                    expansion.data + chunk * depth * LANES, LANES, strip.data,
                                    LANES, bias + chunk * LANES);
          (stride == 1 ? depthwise_backward<1>
                       : depthwise_backward<2>)(strip.data, row, taken, height, width, planes.data,
                                                plane_size, row_step, taps + chunk * 9 * LANES,
                                                tap_gradient + slot * 9 * LANES,
                                                bias_gradient + slot * LANES);
          product<ADD, true>(ahead, depth, pixels, {by_channel, 1, channels},
                             across(packed.data, strip.data, pixels, LANES), LANES,
                             weight_gradient + slot * depth * LANES, LANES);
          const float *gradients = along(packed.data, strip.data, pixels * LANES);
          for (long c = 0; c < channels; c += LANES)
            product<ADD, true>(ahead, pixels, LANES, {gradients, LANES / PAIR, 1},
                               transposed.data + chunk * LANES * channels + c, channels,
                               dx + at + c, channels);
        }
      }
    }
  });
}

// dx += x matrix + offset: the gradient that reaches x through its own mean and covariance.
void add_affine(long parts, long threads, long pixels, long channels, const float *x,
                const float *matrix, const float *offset, float *dx) {
  in_parts(pixels, parts, threads, [=](long, long first, long last) {
    Ahead ahead;
    Scratch packed(STRIP * channels);
    const Weights mixing(matrix, channels / LANES, channels);
    for (long at = first; at < last; at += STRIP / 2) {
      const long count = std::min(STRIP / 2, last - at);
      float *out = dx + at * channels;
      ahead.clear(), ahead.add(out + count * channels, count * channels);
      ahead.add(x + (at + count) * channels, count * channels);
      for (long p = 0; p < count; p++)
        for (long c = 0; c < channels; c += WIDTH)
          store(out + p * channels + c, load(out + p * channels + c) + load(offset + c));
      const float *input = along(packed.data, x + at * channels, count * channels);
      for (long c = 0; c < channels; c += LANES)
        product<ADD, true>(ahead, count, channels, {input, channels / PAIR, 1},
                           mixing.data + c * channels, LANES, out + c, channels);
    }
  });
}
}
