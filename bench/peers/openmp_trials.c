/* Monte Carlo for one slot in double precision. openmp_trials.py builds and calls it.
   Each pass over a tile is a short loop, which the compiler vectorises with the C library's SIMD maths. */
#include "normals.h"

struct slot {
    double x, y, altitude, antennas;
    double spread_xx, spread_yx, spread_yy;
    double azimuth_noise, range_noise;
    double x_per_azimuth, x_per_range, y_per_azimuth, y_per_range;
    double prediction_gain, estimation_gain;
};

static int count_below(const tile phase, const tile path_loss, double antennas, double needed_gain)
{
    tile whole, single;
    EACH_LANE whole[lane] = sin(antennas * phase[lane]);
    EACH_LANE single[lane] = sin(phase[lane]);
    int64_t below = 0;
    for (int lane = 0; lane < TILE; lane++)
        below += fabs(whole[lane]) < needed_gain * path_loss[lane] * fabs(single[lane]);
    return below;
}

/* The beam's phase error in each stage, and the squared range, for one tile of trials. */
static void fly_tile(struct slot slot, tile normal[4], tile phase[2], tile path_loss)
{
    double aim = atan2(slot.y, slot.x), aim_cosine = cos(aim), height = slot.altitude * slot.altitude;
    double aim_range = sqrt(slot.x * slot.x + slot.y * slot.y + height);
    tile x, y, azimuth;
    EACH_LANE {
        x[lane] = slot.x + slot.spread_xx * normal[0][lane];
        y[lane] = slot.y + slot.spread_yx * normal[0][lane] + slot.spread_yy * normal[1][lane];
    }
    EACH_LANE azimuth[lane] = atan2(y[lane], x[lane]);
    EACH_LANE {
        double ground_squared = x[lane] * x[lane] + y[lane] * y[lane], ground = sqrt(ground_squared);
        double loss = ground_squared + height, cosine = x[lane] / ground;
        double turn = azimuth[lane] - aim + slot.azimuth_noise * loss * ground / y[lane] * normal[2][lane];
        turn -= 2 * M_PI * rint(turn * (0.5 / M_PI));
        double stretch = sqrt(loss) - aim_range + slot.range_noise * loss * normal[3][lane];
        double seen_x = slot.x + slot.x_per_azimuth * turn + slot.x_per_range * stretch;
        double seen_y = slot.y + slot.y_per_azimuth * turn + slot.y_per_range * stretch;
        phase[0][lane] = M_PI / 2 * (aim_cosine - cosine);
        phase[1][lane] = M_PI / 2 * (seen_x / sqrt(seen_x * seen_x + seen_y * seen_y) - cosine);
        path_loss[lane] = loss;
    }
}

/* Adds to outages[2]. Returns the trials that it ran, which are whole tiles. */
int64_t simulate(const struct slot *slot, int64_t trials, uint32_t seed, int threads, int64_t *outages)
{
    int64_t tiles = trials / TILE;
#pragma omp parallel for num_threads(threads) schedule(static) reduction(+ : outages[:2])
    for (int64_t number = 0; number < tiles; number++) {
        int32_t words[4][TILE];
        tile normal[4], phase[2], path_loss;
        draw_words(number, seed, words);
        to_normals(words[0], words[1], normal[0], normal[1]);
        to_normals(words[2], words[3], normal[2], normal[3]);
        fly_tile(*slot, normal, phase, path_loss);
        outages[0] += count_below(phase[0], path_loss, slot->antennas, slot->prediction_gain);
        outages[1] += count_below(phase[1], path_loss, slot->antennas, slot->estimation_gain);
    }
    return tiles * TILE;
}
