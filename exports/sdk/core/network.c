/* Checks a model's layers and runs them.
 *
 * Tensors are floats, and a convolution quantises its own input. Every buffer has room for a
 * further BLOCK of values, so loops may run on to the end of a vector. */
#include "core.h"

enum { MOST_CHANNELS = 1 << 20, MOST_VALUES = 1 << 22, MOST_PRODUCTS = 1 << 17, TAPS = 9 };

typedef struct {
    size_t side, channels;
} Shape;

static size_t values_in(Shape shape) { return shape.side * shape.side * shape.channels; }

static Shape shape_after(const Layer *layer, Shape in, Shape saved) {
    size_t side = (in.side + layer->stride - 1) / layer->stride;
    switch (layer->kind) {
    case CONVOLVE:
    case CONVOLVE_4_BIT: return (Shape){side, layer->outputs};
    case DEPTHWISE:
    case MAX_POOL: return (Shape){side, in.channels};
    case ATTEND: return saved;
    case AVERAGE: return (Shape){1, in.channels};
    case FLATTEN: return (Shape){1, values_in(in)};
    default: return in;
    }
}

static size_t groups_in_run(const Layer *layer, Shape in) {
    return round_up(layer->kernel * in.channels, GROUP) / GROUP;
}

/* How many weights a block of a convolution has. */
static size_t block_size(const Layer *layer, Shape in) {
    return layer->kernel * groups_in_run(layer, in) * BLOCK * GROUP;
}

static uint64_t stored_size(const Layer *layer, Shape in) {
    uint64_t blocks = round_up(layer->outputs, BLOCK) / BLOCK, columns = 3 * sizeof(float) * BLOCK;
    switch (layer->kind) {
    case CONVOLVE: return blocks * (block_size(layer, in) + columns);
    case CONVOLVE_4_BIT: return blocks * (block_size(layer, in) / 2 + columns);
    case DEPTHWISE: return (TAPS + 1) * round_up(in.channels, 4) * sizeof(float);
    default: return 0;
    }
}

static void raise_to(size_t *most, size_t needed) { *most = needed > *most ? needed : *most; }

/* Returns whether every layer fits the one before it and the file, and notes the room they need. */
int hccr_check_layers(hccr_model *model) {
    const Layer *layers = section(model, LAYERS);
    Shape shape = {SIDE, model->header->planes}, saved = {0, 0};
    model->most_values = values_in(shape);
    for (size_t i = 0; i < section_size(model, LAYERS) / sizeof(Layer); i++) {
        const Layer *layer = layers + i;
        int kernel_fits = layer->kernel == 3 || (layer->kernel == 1 && layer->kind != DEPTHWISE);
        if (layer->kind > NORMALISE || !kernel_fits || layer->stride < 1 || layer->stride > 2 ||
            layer->outputs > MOST_CHANNELS || layer->input_zero > 255 || layer->offset % 4)
            return 0;
        if (layer->kind == CONVOLVE || layer->kind == CONVOLVE_4_BIT) {
            size_t padded = shape.side + layer->kernel - 1;
            if (layer->kernel * layer->kernel * shape.channels > MOST_PRODUCTS) return 0;
            raise_to(&model->most_levels, padded * padded * shape.channels);
            if (layer->kind == CONVOLVE_4_BIT)
                raise_to(&model->most_unpacked, block_size(layer, shape));
        }
        if (layer->offset + stored_size(layer, shape) > section_size(model, WEIGHTS)) return 0;
        if (layer->kind == SAVE) saved = shape;
        if ((layer->kind == ADD || layer->kind == ATTEND) && saved.channels != shape.channels)
            return 0;
        if (layer->kind == ADD && saved.side != shape.side) return 0;
        shape = shape_after(layer, shape, saved);
        if (!shape.channels || (uint64_t)shape.side * shape.side * shape.channels > MOST_VALUES)
            return 0;
        raise_to(&model->most_values, values_in(shape));
    }
    model->rows = shape.channels;
    return shape.side == 1;
}

typedef struct {
    float scale;
    int32_t zero;
} Quantising;

static Quantising quantising_for(const Layer *layer, const float *in, size_t count) {
    if (layer->input_scale != 0)
        return (Quantising){layer->input_scale, (int32_t)layer->input_zero};
    Floats lows = all(0), highs = all(0);
    size_t i = 0;
    for (; i + 4 <= count; i += 4)
        lows = at_most(load(in + i), lows), highs = at_least(load(in + i), highs);
    double low = 0, high = 1e-20;
    for (; i < count; i++) low = smaller(in[i], low), high = larger(in[i], high);
    for (i = 0; i < 4; i++) low = smaller(lows[i], low), high = larger(highs[i], high);
    if (layer->input_zero) return (Quantising){(float)larger(high, -low) / 63, 64};
    double scale = (high - low) / 255;
    return (Quantising){(float)scale, (int32_t)clamp(0.5 - low / scale, 0, 255)};
}

static void quantise_run(const float *in, size_t count, Quantising how, Level *restrict out) {
    Floats inverse = all(1 / how.scale), lowest = all((float)-how.zero),
           highest = lowest + all(255);
    for (size_t at = 0; at < count; at += BLOCK) {
        int32_t whole[BLOCK];
        for (int i = 0; i < BLOCK; i += 4) {
            Ints four = nearest(at_most(at_least(load(in + at + i) * inverse, lowest), highest));
            four += how.zero - LEVEL_OFFSET;
            copy_bytes(whole + i, &four, sizeof four);
        }
        for (int i = 0; i < BLOCK; i++) out[at + i] = (Level)whole[i];
    }
}

static void fill_levels(Level *out, size_t count, Quantising how) {
    for (size_t i = 0; i < count; i++) out[i] = (Level)(how.zero - LEVEL_OFFSET);
}

/* Writes the levels of a tensor, with a border of zeros `border` pixels wide. */
static void quantise(const float *in, Shape shape, size_t border, Quantising how, Level *out) {
    size_t row = shape.side * shape.channels, edge = border * shape.channels;
    size_t corner = border * (row + 2 * edge) + edge;
    fill_levels(out, corner, how);
    out += corner;
    for (size_t y = 0; y < shape.side; y++, in += row, out += row + 2 * edge) {
        quantise_run(in, row, how, out);
        fill_levels(out + row, y + 1 < shape.side ? 2 * edge : corner + GROUP, how);
    }
}

static void unpack(const uint8_t *restrict packed, size_t count, int8_t *restrict high,
                   int8_t *restrict low) {
    typedef int8_t Bytes __attribute__((vector_size(BLOCK)));
    for (size_t at = 0; at < count; at += BLOCK) {
        Words words; /* shifted whole, since x86 cannot shift single bytes */
        copy_bytes(&words, packed + at, BLOCK);
        Bytes highs = (Bytes)(words >> 3 & 0x1e1e1e1e) - 15;
        Bytes lows = (Bytes)(words << 1 & 0x1e1e1e1e) - 15;
        copy_bytes(high + at, &highs, BLOCK);
        copy_bytes(low + at, &lows, BLOCK);
    }
}

static void convolve(const Query *query, const Layer *layer, const float *in, Shape shape,
                     float *out, Shape result) {
    Quantising how = quantising_for(layer, in, values_in(shape));
    quantise(in, shape, layer->kernel / 2, how, query->levels);

    size_t outputs = round_up(result.channels, BLOCK), pixels = result.side * result.side;
    size_t stored = block_size(layer, shape) / (layer->kind == CONVOLVE ? 1 : 2);
    const int8_t *block = (const int8_t *)section(query->model, WEIGHTS) + layer->offset;
    const float *scales = (const void *)(block + outputs / BLOCK * stored);
    const float *biases = scales + outputs, *weight_sums = biases + outputs;
    Windows windows = {{0},
                       layer->kernel,
                       groups_in_run(layer, shape),
                       (shape.side + layer->kernel - 1) * shape.channels};
    Floats lowest = all(layer->lowest), highest = all(layer->highest);

    for (size_t first = 0; first < outputs; first += BLOCK, block += stored) {
        const int8_t *weights = block;
        if (layer->kind == CONVOLVE_4_BIT) {
            unpack((const uint8_t *)block, stored, query->unpacked, query->unpacked + stored);
            weights = query->unpacked;
        }
        Floats scale[BLOCK / 4], bias[BLOCK / 4];
        Words excess[BLOCK / 4]; /* what the levels' zero adds to each sum */
        for (size_t i = 0; i < BLOCK / 4; i++) {
            scale[i] = load(scales + first + 4 * i) * all(how.scale);
            bias[i] = load(biases + first + 4 * i);
            excess[i] =
                (Words)load(weight_sums + first + 4 * i) * (uint32_t)(how.zero - LEVEL_OFFSET);
        }
        for (size_t pixel = 0, x = 0, y = 0, count; pixel < pixels; pixel += count) {
            int32_t sums[TILE][BLOCK];
            count = pixels - pixel >= TILE ? TILE : 1;
            for (size_t p = 0; p < count; p++) {
                windows.starts[p] =
                    query->levels + layer->stride * (y * windows.stride + x * shape.channels);
                if (++x == result.side) x = 0, y++;
            }
            const Kernels *kernels = &query->model->kernels;
            (count == TILE ? kernels->tile : kernels->single)(&windows, weights, sums);
            for (size_t p = 0; p < count; p++) {
                float spare[BLOCK], *to = out + (pixel + p) * result.channels + first;
                int whole = first + BLOCK <= result.channels;
                for (size_t i = 0; i < BLOCK / 4; i++) {
                    Words sum;
                    copy_bytes(&sum, sums[p] + 4 * i, sizeof sum);
                    Floats value = __builtin_convertvector((Ints)(sum - excess[i]), Floats);
                    value = at_most(at_least(value * scale[i] + bias[i], lowest), highest);
                    store((whole ? to : spare) + 4 * i, value);
                }
                if (!whole) copy_bytes(to, spare, (result.channels - first) * sizeof(float));
            }
        }
    }
}

#if defined(__x86_64__)
/* The same code with AVX-512's instructions, which narrow and unpack bytes faster. */
__attribute__((target("avx2,avx512f,avx512vl,avx512bw"), flatten)) static void
convolve_avx512(const Query *query, const Layer *layer, const float *in, Shape shape, float *out,
                Shape result) {
    convolve(query, layer, in, shape, out, result);
}
#define HAS_AVX512 (__builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw"))
#define BEST_CONVOLVE (HAS_AVX512 ? convolve_avx512 : convolve)
#else
#define BEST_CONVOLVE convolve
#endif

/* A depthwise convolution, or the largest value of each window if there are no `weights`. */
static void slide(const Layer *layer, const float *weights, const float *in, Shape shape,
                  float *out, Shape result) {
    size_t padded = round_up(shape.channels, 4);
    for (size_t pixel = 0; pixel < result.side * result.side; pixel++, out += shape.channels) {
        const float *inputs[TAPS];
        size_t rows[TAPS], taps = 0;
        for (size_t tap = 0; tap < TAPS; tap++) {
            size_t y = pixel / result.side * layer->stride + tap / 3;
            size_t x = pixel % result.side * layer->stride + tap % 3;
            if (y < 1 || y > shape.side || x < 1 || x > shape.side) continue;
            inputs[taps] = in + ((y - 1) * shape.side + x - 1) * shape.channels;
            rows[taps++] = tap * padded;
        }
        for (size_t c = 0; c < padded; c += 4) {
            Floats value = weights ? load(weights + TAPS * padded + c) : all(NEVER);
            if (weights) {
                for (size_t t = 0; t < taps; t++)
                    value += load(inputs[t] + c) * load(weights + rows[t] + c);
            } else {
                for (size_t t = 0; t < taps; t++) value = at_least(load(inputs[t] + c), value);
            }
            store(out + c, at_most(at_least(value, all(layer->lowest)), all(layer->highest)));
        }
    }
}

/* Enlarges the mask bilinearly, with pixels taken as squares, and applies it to `saved`. */
static void attend(const float *mask, Shape shape, const float *saved, float *out, Shape result) {
    for (size_t pixel = 0; pixel < result.side * result.side; pixel++) {
        size_t near[2], far[2], place[2] = {pixel / result.side, pixel % result.side};
        float part[2];
        for (int axis = 0; axis < 2; axis++) {
            double at = larger((place[axis] + 0.5) * shape.side / result.side - 0.5, 0);
            near[axis] = (size_t)at;
            far[axis] = near[axis] + (near[axis] + 1 < shape.side);
            part[axis] = (float)(at - near[axis]);
        }
        for (size_t c = 0; c < shape.channels; c += 4) {
            Floats value = all(0);
            for (int corner = 0; corner < 4; corner++) {
                size_t y = corner & 2 ? far[0] : near[0], x = corner & 1 ? far[1] : near[1];
                float share =
                    (corner & 2 ? part[0] : 1 - part[0]) * (corner & 1 ? part[1] : 1 - part[1]);
                value += all(share) * load(mask + (y * shape.side + x) * shape.channels + c);
            }
            size_t at = pixel * shape.channels + c;
            store(out + at, load(saved + at) * (all(1) + all(1) / (all(1) + exponentials(-value))));
        }
    }
}

static void average(const float *in, Shape shape, float *out) {
    size_t pixels = shape.side * shape.side;
    for (size_t c = 0; c < shape.channels; c++) {
        float sum = 0;
        for (size_t pixel = 0; pixel < pixels; pixel++) sum += in[pixel * shape.channels + c];
        out[c] = sum / (float)pixels;
    }
}

static void to_unit_length(float *values, size_t count) {
    double square = 1e-30;
    for (size_t i = 0; i < count; i++) square += (double)values[i] * values[i];
    float inverse = (float)(1 / root(square));
    for (size_t i = 0; i < count; i++) values[i] *= inverse;
}

/* Takes the picture in tensors[0], and returns the last layer's values. */
const float *hccr_run_network(const Query *query) {
    const hccr_model *model = query->model;
    const Layer *layer = section(model, LAYERS),
                *end = layer + section_size(model, LAYERS) / sizeof(Layer);
    float *in = query->tensors[0], *out = query->tensors[1], *saved = query->tensors[2];
    Shape shape = {SIDE, model->header->planes}, saved_shape = {0, 0};
    for (; layer < end; layer++) {
        const void *weights = (const char *)section(model, WEIGHTS) + layer->offset;
        Shape result = shape_after(layer, shape, saved_shape);
        float *written = out;
        switch (layer->kind) {
        case CONVOLVE:
        case CONVOLVE_4_BIT: BEST_CONVOLVE(query, layer, in, shape, out, result); break;
        case DEPTHWISE: slide(layer, weights, in, shape, out, result); break;
        case MAX_POOL: slide(layer, NULL, in, shape, out, result); break;
        case ATTEND: attend(in, shape, saved, out, result); break;
        case AVERAGE: average(in, shape, out); break;
        default: written = in;
        }
        if (layer->kind == SAVE)
            copy_bytes(saved, in, values_in(saved_shape = shape) * sizeof(float));
        if (layer->kind == NORMALISE) to_unit_length(in, values_in(shape));
        if (layer->kind == ADD)
            for (size_t i = 0; i < values_in(shape); i += 4)
                store(in + i, load(in + i) + load(saved + i));
        if (written == out) out = in, in = written;
        shape = result;
    }
    return in;
}
