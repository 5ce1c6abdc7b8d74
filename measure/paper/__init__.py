"""The experiments of the paper, and our own beside them."""

from . import arithmetic, pruning, reliability

PAGE = "paper.md"
SECTIONS = {
    "path-errors": reliability.path_errors,
    "delta": pruning.delta,
    "decoders": pruning.decoders,
    "fixed-point": arithmetic.fixed_point,
    "ablation": arithmetic.ablation,
    "calibration": reliability.calibration,
    "llr-scale": arithmetic.llr_scale,
    "headline": pruning.headline,
}
