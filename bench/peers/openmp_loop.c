/* A replay under conditions: two stations, a known path, and an aimed, fluctuating echo that may be missed.
   openmp_loop.py builds and calls it, and loop.py explains the constants.
   Each pass over a tile is one vector loop. The noise is drawn in single precision, and the rest is double.
   The state is the three positions, then the three velocities. */
#if defined(__AVX512F__) && !defined(__clang__)
#pragma GCC target("prefer-vector-width=512")
#endif
#include <math.h>
#include <stdint.h>

#define TILE 64
#define NORMALS 16 /* for motion 6, cross-sections 2, detection 4 and the measurements 3; they come in fours */
#define SUMS 5     /* the two outages, echoes heard, NEES and squared error */
#define TINY 1e-30 /* keeps the root of no information finite */
#define EACH_LANE _Pragma("GCC ivdep") for (int lane = 0; lane < TILE; lane++)
#define EACH(i, from, to) _Pragma("GCC unroll 10") for (int i = from; i < to; i++)
#define AT(i, j) ((i) > (j) ? (i) * ((i) + 1) / 2 + (j) : (j) * ((j) + 1) / 2 + (i)) /* in a packed triangle */
#define M(i, j) trials->covariance[AT(i, j)][lane]

typedef double tile[TILE] __attribute__((aligned(64)));
typedef float single_tile[TILE] __attribute__((aligned(64)));

struct view {
    double offset[3], axes[2][3], expected[3], pull[3][3], information[3][3], echo;
};
struct slot {
    struct view views[2];
    double needed[2];
};
struct model {
    double period, process_noise, start_variance, spread, threshold, phase[2];
};
struct trials {
    tile covariance[21], error[6];
    single_tile normal[NORMALS];
    tile loss[2], surprise[2][3], beam[2], predicted, heard, information[6], pull[3];
};

/* Philox4x32-10 on the counter (lane, tile, slot), so that counts do not depend on the threads.
   Then Box-Muller with one sine: the angle covers half a turn, and the radial word's sign picks the half. */
static void draw(struct trials *restrict trials, uint32_t number, uint32_t slot, uint32_t seed)
{
    enum { BLOCKS = NORMALS / 4 * TILE, PAIRS = 2 * BLOCKS };
    int32_t radial[PAIRS] __attribute__((aligned(64))), angular[PAIRS] __attribute__((aligned(64)));
    float normal[2 * PAIRS] __attribute__((aligned(64)));
    for (int i = 0; i < BLOCKS; i++) {
        uint32_t w0 = i, w1 = number, w2 = slot, w3 = 0;
        EACH(step, 0, 10) {
            uint64_t left = (uint64_t)w0 * 0xD2511F53u, right = (uint64_t)w2 * 0xCD9E8D57u;
            w0 = (uint32_t)(right >> 32) ^ w1 ^ (seed + step * 0x9E3779B9u);
            w2 = (uint32_t)(left >> 32) ^ w3 ^ (step * 0xBB67AE85u);
            w1 = (uint32_t)right;
            w3 = (uint32_t)left;
        }
        radial[i] = w0;
        angular[i] = w1;
        radial[BLOCKS + i] = w2;
        angular[BLOCKS + i] = w3;
    }
    for (int i = 0; i < PAIRS; i++) normal[i] = logf(((radial[i] & INT32_MAX) | 1) * 0x1p-31f);
    for (int i = 0; i < PAIRS; i++) normal[PAIRS + i] = sinf(angular[i] * (float)(M_PI * 0x1p-32));
    for (int row = 0; row < NORMALS / 2; row++)
        EACH_LANE {
            int i = row * TILE + lane;
            float squared = -2 * normal[i], sine = normal[PAIRS + i];
            float other = sqrtf(fabsf(squared * (1 - sine * sine)));
            trials->normal[2 * row][lane] = radial[i] < 0 ? -other : other;
            trials->normal[2 * row + 1][lane] = sqrtf(fabsf(squared)) * sine;
        }
}

static inline double dot(const double a[3], const double b[3]) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

/* Of eight antennas on each of two axes, over its peak, from the cosines of the phase steps. */
static inline double gain(double first, double second)
{
    double first2 = 2 * first * first - 1, second2 = 2 * second * second - 1;
    double factor = first * first2 * (2 * first2 * first2 - 1) * second * second2 * (2 * second2 * second2 - 1);
    return factor * factor;
}

static void move(struct trials *restrict trials, struct model model)
{
    double t = model.period, q = model.process_noise, kick = sqrt(q * t), wobble = sqrt(q * t / 12);
    EACH_LANE {
        EACH(i, 0, 3) EACH(j, 0, 3) if (j <= i) M(i, j) += t * (M(i + 3, j) + M(i, j + 3) + t * M(i + 3, j + 3));
        EACH(i, 0, 3) EACH(j, 0, 3) M(i + 3, j) += t * M(i + 3, j + 3);
        EACH(i, 0, 3) {
            double change = kick * trials->normal[i][lane];
            M(i, i) += q * t * t * t / 3;
            M(i + 3, i) += q * t * t / 2;
            M(i + 3, i + 3) += q * t;
            trials->error[i][lane] += t * (trials->error[i + 3][lane] + change / 2 + wobble * trials->normal[i + 3][lane]);
            trials->error[i + 3][lane] += change;
        }
    }
}

static void look(struct trials *restrict trials, struct model model, const struct slot *restrict slot)
{
    EACH_LANE {
        double distance[2];
        EACH(k, 0, 2) {
            const struct view *view = &slot->views[k];
            double offset[3];
            EACH(i, 0, 3) offset[i] = view->offset[i] + trials->error[i][lane];
            double squared = dot(offset, offset), inverse = 1 / sqrt(squared);
            distance[k] = squared * inverse;
            trials->loss[k][lane] = inverse * inverse;
            EACH(i, 0, 2) trials->surprise[k][i][lane] = dot(view->axes[i], offset) * inverse - view->expected[i];
            trials->surprise[k][2][lane] = distance[0] + distance[k] - view->expected[2];
        }
    }
    EACH(i, 0, 2) EACH_LANE trials->beam[i][lane] = cos(model.phase[i] * trials->surprise[0][i][lane]);
}

/* The six errors act only through their sum in the position, whose covariance is the information. */
static void listen(struct trials *restrict trials, struct model model, const struct slot *restrict slot)
{
    float spread = model.spread;
    EACH(k, 6, 8) EACH_LANE trials->normal[k][lane] = expf(spread * (trials->normal[k][lane] - spread / 2));
    EACH_LANE {
        double predicted = gain(trials->beam[0][lane], trials->beam[1][lane]) * trials->loss[0][lane];
        double j[6] = {0}, pull[3] = {0}, total = 0;
        EACH(k, 0, 2) {
            const struct view *view = &slot->views[k];
            double echo = view->echo * predicted * trials->loss[k][lane] * trials->normal[6 + k][lane];
            float real = sqrtf((float)(2 * echo)) + trials->normal[8 + k][lane], imaginary = trials->normal[10 + k][lane];
            double surprise[3];
            echo *= (double)(real * real + imaginary * imaginary > (float)(2 * model.threshold) ? 1.0f : 0.0f);
            total += echo;
            EACH(a, 0, 3) surprise[a] = echo * trials->surprise[k][a][lane];
            EACH(a, 0, 3) pull[a] += dot(view->pull[a], surprise);
            EACH(a, 0, 3) EACH(b, 0, 3) if (b <= a) j[AT(a, b)] += echo * view->information[a][b];
        }
        EACH(a, 0, 6) trials->information[a][lane] = j[a];
        trials->predicted[lane] = predicted;
        trials->heard[lane] = total;
        double first = 1 / sqrt(j[0] + TINY), l10 = j[1] * first, l20 = j[3] * first, rest = j[2] - l10 * l10;
        double second = 1 / sqrt(fabs(rest) + TINY), l21 = (j[4] - l20 * l10) * second;
        double z0 = trials->normal[12][lane], z1 = trials->normal[13][lane], z2 = trials->normal[14][lane];
        trials->pull[0][lane] = pull[0] + j[0] * first * z0;
        trials->pull[1][lane] = pull[1] + l10 * z0 + rest * second * z1;
        trials->pull[2][lane] = pull[2] + l20 * z0 + l21 * z1 + sqrt(fabs(j[5] - l20 * l20 - l21 * l21)) * z2;
    }
}

/* With J the information and C the covariance's first three columns, those become C (I + J P)^-1. */
static void update(struct trials *restrict trials, struct model model, const struct slot *restrict slot)
{
    const struct view *view = &slot->views[0];
    EACH_LANE {
        double j[3][3], c[6][3], inner[3][3], adjugate[3][3], fresh[6][3], pull[3], aim[3];
        EACH(a, 0, 3) EACH(b, 0, 3) j[a][b] = trials->information[AT(a, b)][lane];
        EACH(a, 0, 6) EACH(b, 0, 3) c[a][b] = M(a, b);
        EACH(a, 0, 3) EACH(b, 0, 3) inner[a][b] = (a == b) + dot(j[a], c[b]);
        EACH(a, 0, 3) EACH(b, 0, 3) /* transposed */
            adjugate[a][b] = inner[(a + 1) % 3][(b + 1) % 3] * inner[(a + 2) % 3][(b + 2) % 3]
                           - inner[(a + 1) % 3][(b + 2) % 3] * inner[(a + 2) % 3][(b + 1) % 3];
        double scale = 1 / dot(inner[0], adjugate[0]);
        EACH(a, 0, 6) EACH(b, 0, 3) if (b <= a) M(a, b) = fresh[a][b] = dot(c[a], adjugate[b]) * scale;
        EACH(a, 0, 3) EACH(b, 0, 3) if (b > a) fresh[a][b] = fresh[b][a];
        EACH(a, 3, 6) {
            double weighted[3];
            EACH(b, 0, 3) weighted[b] = dot(fresh[a], j[b]);
            EACH(b, 3, 6) if (b <= a) M(a, b) -= dot(weighted, c[b]);
        }
        EACH(a, 0, 3) pull[a] = trials->pull[a][lane];
        EACH(a, 0, 6) trials->error[a][lane] -= dot(fresh[a], pull);
        EACH(a, 0, 3) aim[a] = view->offset[a] + dot(fresh[a], pull);
        double inverse = 1 / sqrt(dot(aim, aim));
        EACH(a, 0, 2)
            trials->beam[a][lane] = dot(view->axes[a], aim) * inverse - view->expected[a] - trials->surprise[0][a][lane];
    }
    EACH(i, 0, 2) EACH_LANE trials->beam[i][lane] = cos(model.phase[i] * trials->beam[i][lane]);
}

static void score(const struct trials *restrict trials, const struct slot *restrict slot, double *restrict sums)
{
    double first = 0, second = 0, heard = 0, nees = 0, squared = 0;
    EACH_LANE {
        first += trials->predicted[lane] < slot->needed[0] ? 1.0 : 0.0;
        second += gain(trials->beam[0][lane], trials->beam[1][lane]) * trials->loss[0][lane] < slot->needed[1] ? 1.0 : 0.0;
        heard += trials->heard[lane] > 0 ? 1.0 : 0.0;
    }
    EACH_LANE {
        double m[21], error[6], total = 0;
        EACH(a, 0, 6) EACH(b, 0, 6) if (b <= a) m[AT(a, b)] = M(a, b);
        EACH(a, 0, 6) error[a] = trials->error[a][lane];
        squared += dot(error, error);
        EACH(a, 0, 6) {
            double scale = 1 / m[AT(a, a)];
            total += error[a] * error[a] * scale;
            EACH(b, 0, 6) if (b > a) {
                double factor = m[AT(b, a)] * scale;
                error[b] -= factor * error[a];
                EACH(c, 0, 6) if (c >= b) m[AT(c, b)] -= factor * m[AT(c, a)];
            }
        }
        nees += total;
    }
    sums[0] += first;
    sums[1] += second;
    sums[2] += heard;
    sums[3] += nees;
    sums[4] += squared;
}

/* Adds to sums[count][SUMS]. Returns the trials that it ran, which are whole tiles. */
int64_t replay(const struct model *model, const struct slot *slots, int64_t count, int64_t wanted, uint32_t seed,
               int threads, double *sums)
{
    int64_t tiles = wanted / TILE;
#pragma omp parallel for num_threads(threads) schedule(static) reduction(+ : sums[:count * SUMS])
    for (int64_t number = 0; number < tiles; number++) {
        struct trials storage, *trials = &storage;
        draw(trials, number, 0, seed);
        EACH(i, 0, 6) EACH(j, 0, 6) if (j <= i) EACH_LANE M(i, j) = i == j ? model->start_variance : 0;
        EACH(i, 0, 6) EACH_LANE trials->error[i][lane] = sqrt(model->start_variance) * trials->normal[i][lane];
        for (int64_t n = 0; n < count; n++) {
            draw(trials, number, n + 1, seed);
            move(trials, *model);
            look(trials, *model, slots + n);
            listen(trials, *model, slots + n);
            update(trials, *model, slots + n);
            score(trials, slots + n, sums + n * SUMS);
        }
    }
    return tiles * TILE;
}
