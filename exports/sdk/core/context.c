/* Ranks classes by the text before the cursor. hccr/runtime/context.py explains the method. */
#include "core.h"

enum { REMEMBERED = 32, FILTER = 1024, PAIR_SIZE = 3 };
static const float CLEAR_LEAD = 2.9f, KEPT_LEAD = 0.5f, STEP = 1 / 8.0f;

/* Sets the query's script, unless the text favours neither, and the class before the cursor. */
void hccr_read_context(Query *query, const char *context) {
    uint32_t recent[REMEMBERED];
    size_t count = 0, classes = query->model->classes;
    while (*context) recent[count++ % REMEMBERED] = hccr_next_code(&context);
    if (!count) return;
    uint32_t last = recent[(count - 1) % REMEMBERED];
    if (count > REMEMBERED) count = REMEMBERED;

    /* The filter spares most classes the comparison with every recent character. */
    uint8_t filter[FILTER] = {0};
    for (size_t i = 0; i < count; i++) filter[recent[i] % FILTER] = 1;
    const uint32_t *codes = section(query->model, CODES);
    const uint8_t *simplified = section(query->model, COMMONNESS),
                  *traditional = simplified + classes;
    int lead = 0;
    for (size_t c = 0; c < classes; c++) {
        if (!filter[codes[c] % FILTER]) continue;
        if (codes[c] == last) query->before = (int32_t)c;
        for (size_t i = 0; i < count; i++)
            if (codes[c] == recent[i]) lead += !traditional[c] - !simplified[c];
    }
    if (lead) query->script = lead > 0 ? SIMPLIFIED : TRADITIONAL;
}

static float commonness(const uint8_t *first, const uint8_t *second, size_t class_) {
    return STEP * (first[class_] > second[class_] ? first[class_] : second[class_]);
}

/* Adds each class's bonus for being common in the query's script. */
void hccr_add_commonness(const Query *query) {
    size_t classes = query->model->classes;
    const uint8_t *rows = section(query->model, COMMONNESS);
    const uint8_t *first = rows + (query->script == TRADITIONAL) * classes;
    const uint8_t *second = rows + (query->script != SIMPLIFIED) * classes;
    for (size_t c = 0; c < classes; c++) query->logits[c] += commonness(first, second, c);
}

static uint32_t pair_at(const hccr_model *model, size_t place) {
    const uint8_t *bytes = (const uint8_t *)section(model, PAIRS) + PAIR_SIZE * place;
    return (uint32_t)(bytes[0] | bytes[1] << 8 | bytes[2] << 16);
}

Followers hccr_followers(const hccr_model *model, int32_t before) {
    const PairFirst *firsts = section(model, PAIR_FIRSTS);
    for (size_t low = 0, high = section_size(model, PAIR_FIRSTS) / sizeof *firsts; low < high;) {
        size_t middle = (low + high) / 2;
        if (firsts[middle].first == (uint32_t)before)
            return (Followers){middle ? firsts[middle - 1].stop : 0, firsts[middle].stop};
        if (firsts[middle].first < (uint32_t)before) low = middle + 1;
        else high = middle;
    }
    return (Followers){0, 0};
}

float hccr_pair_bonus(const hccr_model *model, Followers followers, int32_t class_) {
    while (followers.start < followers.stop) {
        size_t middle = (followers.start + followers.stop) / 2;
        uint32_t pair = pair_at(model, middle);
        if (pair >> 4 == (uint32_t)class_) return (float)(pair & 15);
        if (pair >> 4 < (uint32_t)class_) followers.start = middle + 1;
        else followers.stop = middle;
    }
    return 0;
}

/* Returns the best class, or -1 if no logit is a number, and says whether it is clearly written. */
int32_t hccr_first_choice(const Query *query, int *clear) {
    int32_t best[2];
    size_t found = hccr_best_classes(query->logits, query->model->classes, best, 2);
    *clear = found == 2 && query->logits[best[0]] - query->logits[best[1]] >= CLEAR_LEAD;
    return found ? best[0] : -1;
}

/* Raises logits[first] until it leads. */
void hccr_keep_first(float *logits, size_t count, size_t first) {
    float own = logits[first];
    int32_t rival;
    logits[first] = NEVER;
    if (hccr_best_classes(logits, count, &rival, 1))
        own = (float)larger(own, logits[rival] + KEPT_LEAD);
    logits[first] = own;
}

void hccr_weigh_by_context(const Query *query) {
    int clear;
    int32_t first = hccr_first_choice(query, &clear);
    hccr_add_commonness(query);
    Followers followers = hccr_followers(query->model, query->before);
    for (size_t place = followers.start; place < followers.stop; place++) {
        uint32_t pair = pair_at(query->model, place);
        if (pair >> 4 < query->model->classes) query->logits[pair >> 4] += (float)(pair & 15);
    }
    if (clear) hccr_keep_first(query->logits, query->model->classes, (size_t)first);
}
