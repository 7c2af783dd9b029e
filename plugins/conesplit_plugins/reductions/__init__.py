"""Presolve, and the reformulations that the methods need, each with its way back."""

from conesplit.plugin import Factories, hookimpl
from conesplit_plugins.reductions import (
    bounds_as_rows,
    chordal,
    copy_box,
    copy_set,
    corner,
    drop_rows,
    dualise,
    eliminate,
    epigraph,
    equilibrate,
    expand,
    faces,
    facial,
    rescale,
    scale,
    slacks,
    split_blocks,
    squares,
    symmetry,
    three_blocks,
)


@hookimpl
def conesplit_reductions() -> Factories:
    return {
        "bounds-as-rows": bounds_as_rows.bounds_as_rows,
        "chordal": chordal.chordal,
        "copy-box": copy_box.copy_box,
        "copy-set": copy_set.copy_set,
        "drop-rows": drop_rows.drop_rows,
        "dualise": dualise.dualise,
        "eliminate": eliminate.eliminate,
        "epigraph": epigraph.Epigraph,
        "equilibrate": equilibrate.equilibrate,
        "expand-squares": expand.expand_squares,
        "face-cost": facial.face_cost,
        "faces": faces.faces,
        "rescale": rescale.rescale,
        "scale": scale.Scale,
        "slacks": slacks.slacks,
        "split-blocks": split_blocks.split_blocks,
        "sum-of-squares": squares.sum_of_squares,
        "symmetry": symmetry.symmetry,
        "three-blocks": three_blocks.ThreeBlocks,
        "weigh-corner": corner.weigh_corner,
    }


@hookimpl
def conesplit_conditions() -> Factories:
    return {"epigraph-affordable": epigraph.affordable}
