/* Monte Carlo for one slot of a network, through the EKF, in double precision. openmp_network.py builds and
   calls it, and network_slot.py explains the constants. Each pass over a tile is one vector loop. */
#if defined(__AVX512F__) && !defined(__clang__)
#pragma GCC target("prefer-vector-width=512")
#endif
#include "normals.h"

struct site {
    double centre[3], frame[3][3], expected[3], noise[3], gain[3][3], patterned;
};
struct beam {
    double root[3][3], antennas[2], phase[2], needed[2];
};
struct view {
    tile cosine[2], distance, weakness; /* the last is distance over the element's amplitude */
};
struct stream {
    uint64_t number;
    uint32_t seed, used;
    tile normal[4];
};

/* Valid until the next call. */
static const double *next_normals(struct stream *stream)
{
    if (stream->used % 4 == 0) {
        int32_t words[4][TILE];
        draw_words(stream->number | (uint64_t)(stream->used / 4) << 56, stream->seed, words);
        to_normals(words[0], words[1], stream->normal[0], stream->normal[1]);
        to_normals(words[2], words[3], stream->normal[2], stream->normal[3]);
    }
    return stream->normal[stream->used++ % 4];
}

#define ALONG(axis) \
    (site.centre[axis] + site.frame[axis][0] * offset[0][lane] + site.frame[axis][1] * offset[1][lane] + \
     site.frame[axis][2] * offset[2][lane])

static void look(struct site site, tile offset[3], int patterned, struct view *restrict view)
{
    tile ahead, rise, turn;
    EACH_LANE {
        double x = ALONG(0), y = ALONG(1), z = ALONG(2), distance = sqrt(x * x + y * y + z * z);
        double inverse = 1 / distance;
        view->cosine[0][lane] = x * inverse;
        view->cosine[1][lane] = y * inverse;
        ahead[lane] = z * inverse;
        view->distance[lane] = view->weakness[lane] = distance;
    }
    if (!patterned) return;
    const double per_square = 12 / (65 * M_PI / 180 * 65 * M_PI / 180);
    EACH_LANE rise[lane] = asin(view->cosine[1][lane]);
    EACH_LANE turn[lane] = atan2(view->cosine[0][lane], ahead[lane]);
    EACH_LANE {
        double loss = fmin(per_square * (rise[lane] * rise[lane] + turn[lane] * turn[lane]), 30);
        view->weakness[lane] *= exp((loss - 8) * (M_LN10 / 20));
    }
}

static int count_below(const struct beam *beam, const struct view *lit, tile aim[2], double needed)
{
    tile have, need;
    EACH_LANE {
        have[lane] = 1;
        need[lane] = needed * lit->weakness[lane];
    }
    for (int axis = 0; axis < 2; axis++) {
        double antennas = beam->antennas[axis], phase = beam->phase[axis];
        if (antennas == 1) continue;
        EACH_LANE have[lane] *= sin(antennas * phase * (lit->cosine[axis][lane] - aim[axis][lane]));
        EACH_LANE need[lane] *= sin(phase * (lit->cosine[axis][lane] - aim[axis][lane]));
    }
    int64_t below = 0;
    for (int lane = 0; lane < TILE; lane++) below += fabs(have[lane]) < fabs(need[lane]);
    return below;
}

/* Adds what one station hears to the estimate's shift. */
static void listen(struct site site, const struct view *lit, const struct view *view, struct stream *stream,
                   tile shift[3])
{
    for (int row = 0; row < 3; row++) {
        if (site.noise[row] == 0) continue;
        const double *normal = next_normals(stream), *seen = row < 2 ? view->cosine[row] : view->distance;
        double outbound = row == 2, *gain = site.gain[row];
        EACH_LANE {
            double noise = site.noise[row] * lit->weakness[lane] * view->weakness[lane] * normal[lane];
            double surprise = seen[lane] + outbound * lit->distance[lane] - site.expected[row] + noise;
            for (int axis = 0; axis < 3; axis++) shift[axis][lane] += gain[axis] * surprise;
        }
    }
}

/* The first site serves. Adds to outages[2]. Returns the trials that it ran, which are whole tiles. */
int64_t simulate(const struct beam *beam, const struct site *sites, int count, int64_t trials, uint32_t seed,
                 int threads, int64_t *outages)
{
    int64_t tiles = trials / TILE;
#pragma omp parallel for num_threads(threads) schedule(static) reduction(+ : outages[:2])
    for (int64_t number = 0; number < tiles; number++) {
        struct stream stream;
        struct view lit, other;
        tile error[3] = {0}, shift[3] = {0};
        stream.number = number, stream.seed = seed, stream.used = 0;
        for (int column = 0; column < 3; column++) {
            const double *normal = next_normals(&stream);
            for (int axis = column; axis < 3; axis++)
                EACH_LANE error[axis][lane] += beam->root[axis][column] * normal[lane];
        }
        look(sites[0], error, sites[0].patterned, &lit);
        listen(sites[0], &lit, &lit, &stream, shift);
        for (int k = 1; k < count; k++) {
            look(sites[k], error, sites[k].patterned, &other);
            listen(sites[k], &lit, &other, &stream, shift);
        }
        for (int axis = 0; axis < 2; axis++) EACH_LANE other.cosine[axis][lane] = sites[0].expected[axis];
        outages[0] += count_below(beam, &lit, other.cosine, beam->needed[0]);
        look(sites[0], shift, 0, &other);
        outages[1] += count_below(beam, &lit, other.cosine, beam->needed[1]);
    }
    return tiles * TILE;
}
