"""Problem classes: readers, relaxations and roundings.

Each name exported here is an `Instance` made from arrays, which `conesplit.solve` takes as it is.
"""

from conesplit.plugin import Factories, hookimpl
from conesplit_problems import (
    biq,
    clustering,
    completion,
    correlation,
    fap,
    maxcut,
    qap,
    random_sdp,
    tensor,
    theta,
)
from conesplit_problems.biq import BIQ, ExtendedBIQ
from conesplit_problems.clustering import Clustering
from conesplit_problems.completion import MatrixCompletion
from conesplit_problems.correlation import NearestCorrelation
from conesplit_problems.fap import FAP
from conesplit_problems.maxcut import MaxCut
from conesplit_problems.qap import QAP
from conesplit_problems.random_sdp import RandomSDP
from conesplit_problems.tensor import Rank1Tensor
from conesplit_problems.theta import Theta, ThetaPlus

__all__ = [
    "BIQ",
    "FAP",
    "QAP",
    "Clustering",
    "ExtendedBIQ",
    "MatrixCompletion",
    "MaxCut",
    "NearestCorrelation",
    "RandomSDP",
    "Rank1Tensor",
    "Theta",
    "ThetaPlus",
]


@hookimpl
def conesplit_problem_classes() -> Factories:
    return {
        "biq": biq.BIQClass,
        "biq-extended": biq.ExtendedBIQClass,
        "clustering": clustering.ClusteringClass,
        "fap": fap.FAPClass,
        "matrix-completion": completion.MatrixCompletionClass,
        "maxcut": maxcut.MaxCutClass,
        "nearest-correlation": correlation.NearestCorrelationClass,
        "qap": qap.QAPClass,
        "random-sdp": random_sdp.RandomSDPClass,
        "rank1-tensor": tensor.Rank1TensorClass,
        "theta": theta.ThetaClass,
        "theta-plus": theta.ThetaPlusClass,
    }
