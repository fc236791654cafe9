import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from support import Log

from demsmith.engine.geometry.grid import Tile
from demsmith.engine.rasters import distance as module
from demsmith.engine.rasters.scratch_raster import ScratchRaster
from demsmith.engine.runtime.feedback import Stage
from demsmith.engine.runtime.memory import Memory


@given(
    seed=st.integers(0, 999),
    reach=st.sampled_from([0, 1, 2.5, 5, 100, 1e12]),
    width=st.sampled_from([0.5, 1.0]),
    band=st.sampled_from([1, 100, 1000]),
)
def test_reach_equals_brute_force_in_any_bands(monkeypatch, seed, reach, width, band):
    monkeypatch.setattr(module, "_CELLS_PER_BAND", band)
    known = np.random.default_rng(seed).random((17, 23)) < 0.02
    known[seed % 17, seed % 23] = True
    area = Tile(-3, 4, 23, 17)
    heights = ScratchRaster(area, float, np.where(known, 1.0, np.nan))
    rows, cols = np.indices(known.shape)
    distances = np.hypot(rows[..., None] - rows[known], width * (cols[..., None] - cols[known])).min(axis=-1)
    near = module.near_data(heights, (width, 1.0), reach, Memory(1 << 30, None), Stage(Log()))
    np.testing.assert_array_equal(near.read(area), distances <= reach)
