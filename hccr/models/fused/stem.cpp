// The first 3x3 convolution with its norm and ReLU6, as a product over shifted copies of the input.
#include "simd.h"

// Rows of `shifted` are the 9 shifts of each plane, then a row of ones; columns are pixels.
struct Patches {
  long planes, height, width, step;
  Scratch shifted;
  Patches(long planes, long height, long width)
      : planes(planes),
        height(height),
        width(width),
        step((height * width / LANES + 1) * LANES),
        shifted((9 * planes + 1) * step) {
    std::fill_n(shifted.data + 9 * planes * step, height * width, 1.f);
  }
  const float *of(const float *pictures, long image) {
    for (long row = 0; row < 9 * planes; row++) {
      const long down = row % 9 / 3 - 1, right = row % 3 - 1, left = right < 0;
      const float *plane = pictures + (image * planes + row / 9) * height * width;
      for (long y = down < 0; y < height - (down > 0); y++)
        memcpy(shifted.data + row * step + y * width + left,
               plane + (y + down) * width + right + left, (width - (right != 0)) * sizeof(float));
    }
    return shifted.data;
  }
};

extern "C" {

// gram[part] = the upper triangle of the patches' products; its last column holds their sums.
void stem_moments(long parts, long threads, long images, long planes, long height, long width,
                  const float *pictures, double *gram) {
  const long size = 9 * planes + 1;
  in_parts(images, parts, threads, [=](long part, long first, long last) {
    Patches patches(planes, height, width);
    const long step = patches.step;
    for (long image = first; image < last; image++) {
      const float *rows = patches.of(pictures, image);
      for (long i = 0; i < size - 1; i += 9)
        for (long j = i; j < size; j++) {
          vec totals[9] = {};
          for (long p = 0; p < step; p += WIDTH) {
            const vec other = load(rows + j * step + p);
            UNROLL for (int t = 0; t < 9; t++) totals[t] += load(rows + (i + t) * step + p) * other;
          }
          UNROLL for (int t = 0; t < 9; t++) for (int l = 0; l < WIDTH; l++)
              gram[(part * size + i + t) * size + j] += totals[t][l];
        }
    }
  });
}

void stem_forward(long parts, long threads, long images, long planes, long height, long width,
                  long channels, const float *pictures, const float *weights, const float *bias,
                  float *out) {
  const long area = height * width, depth = 9 * planes;
  in_parts(images, parts, threads, [=](long, long first, long last) {
    Ahead ahead;
    Patches patches(planes, height, width);
    for (long image = first; image < last; image++) {
      const float *rows = patches.of(pictures, image);
      for (long c = 0; c < channels; c += LANES)
        product<BIAS_RELU6>(ahead, area, depth, {rows, 1, patches.step}, weights + c * depth, LANES,
                            out + image * area * channels + c, channels, bias + c);
    }
  });
}

// weight_gradient[part] is [chunk, 9 planes + 1, LANES]; its last row is the bias's gradient.
void stem_backward(long parts, long threads, long images, long planes, long height, long width,
                   long channels, const float *pictures, const float *out, const float *gradient,
                   float *weight_gradient) {
  const long area = height * width, size = 9 * planes + 1, strip = 192;
  in_parts(images, parts, threads, [=](long part, long first, long last) {
    Patches patches(planes, height, width);
    Ahead ahead;
    Scratch passed(strip * LANES);
    for (long image = first; image < last; image++) {
      const float *rows = patches.of(pictures, image);
      for (long at = 0; at < area; at += strip)
        for (long c = 0; c < channels; c += LANES) {
          const long count = std::min(strip, area - at);
          for (long p = 0, i = (image * area + at) * channels + c; p < count; p++, i += channels)
            UNROLL for (int l = 0; l < LANES; l += WIDTH)
                store(passed.data + p * LANES + l,
                      relu6_gradient(load(out + i + l), load(gradient + i + l)));
          product<ADD>(ahead, size, count, {rows + at, patches.step, 1}, passed.data, LANES,
                       weight_gradient + (part * channels + c) * size, LANES);
        }
    }
  });
}
}
