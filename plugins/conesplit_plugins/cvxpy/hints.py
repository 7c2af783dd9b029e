"""What to write here in place of the options of SCS and Clarabel."""

from collections.abc import Iterable

from conesplit import InputError

_COUNTERPARTS = {
    **dict.fromkeys(("eps", "eps_abs", "eps_rel", "tol_feas"), "tol"),
    **dict.fromkeys(("tol_gap_abs", "tol_gap_rel"), "gap_tol"),
    **dict.fromkeys(("max_iters", "max_iter"), "max_iterations"),
    "time_limit_secs": "time_limit",
    "max_threads": "threads",
}
# How the names begin of the options that tune those solvers' own methods.
_TUNING = (
    *("acceleration_", "adaptive_scale", "alpha", "eps_infeas", "linear_solver", "normalize"),
    *("rho_x", "scale", "use_indirect", "chordal_decomposition_", "direct_", "equilibrate_"),
    *("dynamic_regularization_", "iterative_refinement_", "max_step_fraction", "presolve_enable"),
    *("reduced_tol_", "static_regularization_", "tol_infeas_", "tol_ktratio"),
)


def refuse_foreign_options(names: Iterable[str]) -> None:
    """They are not taken as aliases, since each solver measures its tolerances in its own way."""
    for name in names:
        foreign = f"{name!r} is an option of SCS or Clarabel"
        if name in _COUNTERPARTS:
            raise InputError(f"{foreign}; did you mean {_COUNTERPARTS[name]!r}?")
        if name.startswith(_TUNING):
            raise InputError(f"{foreign}; leave it out, or tune the method with 'overrides'")
