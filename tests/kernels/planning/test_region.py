import numpy as np

from fastop.kernels.planning.plane.region import Region, project


def test_projection_is_the_nearest_point_of_the_cut_disc():
    rng = np.random.default_rng(0)
    for _ in range(300):
        region, point = Region(0.0, rng.uniform(0.05, 2.5), 1.0, 1.0), rng.normal([0, 1], 1.5)
        found = np.array(project(region, *point))
        assert np.hypot(found[0], found[1] - region.y) <= 1 + 1e-12
        assert found[1] >= 1
        # On a convex set, the nearest point sees every other one at an obtuse angle.
        turns = np.linspace(0, 2 * np.pi, 500)
        rim = np.column_stack([np.cos(turns), region.y + np.sin(turns)])
        assert ((rim[rim[:, 1] >= 1] - found) @ (point - found)).max() <= 1e-12
