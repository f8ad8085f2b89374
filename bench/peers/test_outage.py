from functools import partial

import pytest

from bench.peers import gx2_ray, scipy_quad
from bench.suite.cases import practical_outages, worst_relative_error
from bench.suite.workloads import MODELS, batches, each_case, gradients, outages

TOLERANCE = {"taylor": 1e-7, "exact": 1e-6}


def peer_outages(peer, cases):
    def outage(case):
        (xx, xy), (_, yy) = case.covariance.tolist()
        return peer.outage(case.system, *case.position.tolist(), (xx, xy, yy), case.target_snr)

    return each_case(outage, cases)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("calls", "rounds"), [("batch", 20), ("single calls", 1000)])
def test_fastop(measure, model, calls, rounds):
    cases = practical_outages(model)
    if calls == "batch":
        cases = batches(cases, 1024)
    error_of = partial(worst_relative_error, cases=cases, model=model)
    assert measure(f"{model}, {calls}", outages(cases, model), error_of, rounds) < TOLERANCE[model]


@pytest.mark.parametrize("model", MODELS)
def test_fastop_gradient(measure, model):
    cases = batches(practical_outages(model), 1024)

    def error_of(found):
        return worst_relative_error([each.outage for each in found], cases, model)

    assert measure(f"{model}, gradient", gradients(cases, model), error_of, 20) < TOLERANCE[model]


@pytest.mark.filterwarnings("ignore:.*less than realmin")  # gx2, on rays that carry no mass
@pytest.mark.parametrize(
    ("name", "peer", "rounds", "tolerance"),
    [("SciPy quad", scipy_quad, 200, 1e-3), ("gx2 ray", gx2_ray, 2, 1e-2)],
    ids=["quad", "gx2"],
)
def test_peer(measure, name, peer, rounds, tolerance):
    cases = practical_outages("taylor")
    error_of = partial(worst_relative_error, cases=cases, model="taylor")
    assert measure(name, peer_outages(peer, cases), error_of, rounds) < tolerance
