import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from demsmith.engine.geometry.grid import Tile, split
from demsmith.engine.rasters.reach import near_data
from demsmith.engine.rasters.sheet import Sheet


@given(seed=st.integers(0, 999), reach=st.sampled_from([0, 1, 2.5, 5, 100]), width=st.sampled_from([0.5, 1.0]))
def test_reach_equals_brute_force_in_any_tile(seed, reach, width):
    known = np.random.default_rng(seed).random((17, 23)) < 0.02
    known[seed % 17, seed % 23] = True
    area = Tile(0, 0, 23, 17)
    heights = Sheet(area, float, np.where(known, 1.0, np.nan))
    rows, cols = np.indices(known.shape)
    distances = np.hypot(rows[..., None] - rows[known], width * (cols[..., None] - cols[known])).min(axis=-1)
    for tile in split(area, 8):
        np.testing.assert_array_equal(
            near_data(heights, tile, width, 1.0, reach), distances[tile.within(area)] <= reach
        )
