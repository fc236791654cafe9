"""Grids points by moving surfaces, a TIN or kriging."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

from ..expression.parser import Formula, parse
from ..runtime.errors import DemsmithError
from .base import choice
from .gridding import MAX_NEIGHBOURS
from .tiled_output import TiledRasters
from .vector_files import ConstrainedJob

GRID_METHODS = ("snap", "nearest", "delaunay", "average", "planes", "robust-planes", "paraboloid", "kriging")
SELECTIONS = ("nearest", "quadrant")

_TILTED = ("planes", "robust-planes", "paraboloid")
WEIGHTED_METHODS = ("average", *_TILTED)
# The methods that can give each feature.
FEATURES = {
    "sigmaz": (*WEIGHTED_METHODS, "kriging"),
    "sigma0": WEIGHTED_METHODS,
    "density": ("snap", *WEIGHTED_METHODS, "kriging"),
    "pcount": ("snap", "nearest", *WEIGHTED_METHODS, "kriging"),
    "excentricity": ("nearest", *WEIGHTED_METHODS, "kriging"),
    **dict.fromkeys(("slope", "slpdeg", "slprad", "exposition"), _TILTED),
    **dict.fromkeys(("normalx", "normaly"), WEIGHTED_METHODS),
    **dict.fromkeys(("kmin", "kmax", "kmean", "kgauss"), ("paraboloid",)),
}
FEWEST_NEIGHBOURS = {"planes": 3, "robust-planes": 3, "paraboloid": 6, "kriging": 3}
_IDW_WEIGHT = re.compile(r"\s*idw(?:([12])|\s*:\s*(\d{1,2}(?:\.\d*)?))\s*", re.IGNORECASE)


@dataclass(frozen=True)
class GridJob(TiledRasters, ConstrainedJob):
    """
    method: what is fitted to the points around each cell; `delaunay` is a TIN.
    neighbours: how many points make a cell; None is 8, or 16 for kriging.
    radius: how far to look for them, and the longest edge of a Delaunay triangle; None suits the density.
    selection: the `nearest` points, or the same number from each `quadrant`.
    weight: IDW1, IDW2, IDW:i or a formula; None weights all points alike.
    attribute: what to grid in place of z.
    features: further rasters from the same fit, such as sigmaz, pcount, slpdeg or kmean.
    multiband: write the features as bands of the output, not as files beside it.
    extrapolation_check: void a cell whose value lies far outside those of its points.
    cell_size_y: the north-south size of rectangular cells.
    """

    NAME = "grid"
    EXAMPLE = "survey.laz --method kriging --cell-size 0.5 -o dem.tif"
    USES_CLUSTER = True

    method: str = choice("planes", GRID_METHODS)
    neighbours: int | None = None
    radius: float | None = None
    selection: str = choice("nearest", SELECTIONS)
    weight: str | None = None
    attribute: str = "z"
    features: tuple[str, ...] = ()
    multiband: bool = False
    extrapolation_check: bool = True
    cell_size_y: float | None = None

    def check(self) -> None:
        super().check()
        self.require_whole("neighbours", FEWEST_NEIGHBOURS.get(self.method, 1), MAX_NEIGHBOURS)
        self.require_positive("radius")
        self.require_positive("cell_size_y")
        self.weight_formula()
        names = self.features.split(",") if isinstance(self.features, str) else self.features
        object.__setattr__(self, "features", tuple(dict.fromkeys(name.strip().lower() for name in names if name)))
        for feature in self.features:
            if feature not in FEATURES:
                raise DemsmithError(f"FEATURES: there is no {feature!r}. Choose from {', '.join(FEATURES)}.")
            if self.method not in FEATURES[feature]:
                raise DemsmithError(
                    f"FEATURES: METHOD {self.method} cannot give {feature}. Leave it out, or use a method that can: "
                    f"{', '.join(FEATURES[feature])}."
                )

    @property
    def neighbour_count(self) -> int:
        return 1 if self.method == "nearest" else self.neighbours or (16 if self.method == "kriging" else 8)

    @property
    def idw_power(self) -> float | None:
        """The i of a weight IDW:i; None for any other."""
        match = _IDW_WEIGHT.fullmatch(self.weight or "")
        return float(match[1] or match[2]) if match else None

    @property
    def shares_solutions(self) -> bool:
        """Whether neighbouring cells may be kriged together, as nothing is asked of each cell's own neighbours."""
        return self.method == "kriging" and not (self.neighbours or self.features or self.selection == "quadrant")

    def kernel_group(self) -> str:
        return f"grid {self.method}" if self.method in ("delaunay", "kriging", "snap") else "grid"

    def weight_formula(self) -> Formula | None:
        if self.idw_power == 0:
            raise DemsmithError("WEIGHT IDW:i needs a power i above 0, such as IDW:3.")
        if self.idw_power is not None or not (self.weight or "").strip():
            return None
        return parse(str(self.weight), "WEIGHT", at_node=True)

    def feature_path(self, feature: str) -> str:
        output = Path(self.output)
        return str(output.with_name(f"{output.stem}_{feature}{output.suffix}"))
