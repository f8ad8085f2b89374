/* Tiles of standard normals in double precision, for the peers of one slot's trials. */
#include <math.h>
#include <stdint.h>

#define TILE 256
#define EACH_LANE _Pragma("omp simd") for (int lane = 0; lane < TILE; lane++)

typedef double tile[TILE] __attribute__((aligned(64)));

/* Philox4x32-10 on the counter (tile number, lane), so that counts do not depend on the threads. */
static void draw_words(uint64_t number, uint32_t seed, int32_t words[4][TILE])
{
    EACH_LANE {
        uint32_t w0 = lane, w1 = (uint32_t)number, w2 = number >> 32, w3 = 0;
#pragma GCC unroll 10
        for (uint32_t step = 0; step < 10; step++) {
            uint64_t left = (uint64_t)w0 * 0xD2511F53u, right = (uint64_t)w2 * 0xCD9E8D57u;
            w0 = (uint32_t)(right >> 32) ^ w1 ^ (seed + step * 0x9E3779B9u);
            w2 = (uint32_t)(left >> 32) ^ w3 ^ (step * 0xBB67AE85u);
            w1 = (uint32_t)right;
            w3 = (uint32_t)left;
        }
        words[0][lane] = w0;
        words[1][lane] = w1;
        words[2][lane] = w2;
        words[3][lane] = w3;
    }
}

/* Box-Muller with one sine: the angle covers half a turn, and its lowest bit picks the half. */
static void to_normals(const int32_t *radial, const int32_t *angular, tile first, tile second)
{
    EACH_LANE first[lane] = log(0.5 + (radial[lane] + 0.5) / 4294967296.0);
    EACH_LANE second[lane] = sin(angular[lane] * (M_PI / 4294967296.0));
    EACH_LANE {
        double squared = -2 * first[lane], sine = second[lane];
        first[lane] = (1 - 2 * (angular[lane] & 1)) * sqrt(fabs(squared * (1 - sine * sine)));
        second[lane] = sqrt(squared) * sine;
    }
}
