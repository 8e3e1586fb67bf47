import networkx as nx
import numpy as np
import pytest
import torch

from sheaf_pyg import detect_constant, detect_deterministic, detect_nonconstant
from sheaf_pyg.community.paper import trials as trial_log
from sheaf_pyg.nn import SheafDiffusion
from sheaf_pyg.utils import extract_partition, merge_singletons
from tests.graphs import columns, karate, rand, sets


@pytest.mark.parametrize(
    ("dim", "bump", "diameter", "quality", "count"),
    [
        (1, "phi1", 3, 0.087, 2.31),
        (1, "phi1", 6, 0.191, 4.80),
        (1, "phi2", 3, 0.075, 2.14),
        (1, "phi3", 3, 0.106, 2.64),
        (1, "phi4", 3, 0.064, 1.99),
        (2, "phi1", 5, 0.244, 7.52),
        (10, "phi1", 3, 0.200, 12.57),
    ],
)
def test_algorithm_1_matches_an_independent_implementation(dim, bump, diameter, quality, count):
    trials = detect_constant(karate(), dim=dim, bump=bump, diameter=diameter, trials=1000).trials
    for values, mean in [(trials.modularity, quality), (trials.num_communities.double(), count)]:
        error = values.std() * (1 / 1000 + 1 / 3000) ** 0.5
        assert abs(values[trials.converged].mean() - mean) < 4 * error


def test_algorithm_1_agrees_with_a_tight_solver():
    opinions = rand(34, 1, 12) * 5
    settled = SheafDiffusion().settle(opinions, karate()).x
    expected = [merge_singletons(karate(), row) for row in extract_partition(karate(), settled)]
    assert detect_constant(karate(), opinions=opinions).trials.labels.equal(torch.stack(expected))


@pytest.mark.parametrize("detector", [detect_constant, detect_nonconstant])
def test_a_trial_depends_on_neither_chunks_nor_later_trials(detector, monkeypatch):
    whole = detector(karate(), trials=12)
    monkeypatch.setattr(trial_log, "_ELEMENTS_PER_CHUNK", 400)
    assert detector(karate(), trials=7).trials.labels.equal(whole.trials.labels[:7])
    assert detector(karate(), trials=12).modularity == whole.trials.modularity.max()


def test_aborted_trials_are_flagged_and_never_preferred():
    with pytest.warns(RuntimeWarning, match="No trial settled"):
        result = detect_constant(karate(), trials=3, max_time=1)
    assert (result.converged, result.trials.num_aborted) == (False, 3)
    opinions = torch.stack([rand(34, 1) * 6, torch.zeros(34, 1)], 2)
    result = detect_constant(karate(), opinions=opinions, max_time=1)
    assert result.trials.converged.tolist() == [False, True]
    assert (result.converged, result.num_communities) == (True, 1)


def test_values_for_each_edge():
    edge_index = columns(nx.barbell_graph(4, 0))
    inside = (edge_index[0] < 4) == (edge_index[1] < 4)
    halves = [{0, 1, 2, 3}, {4, 5, 6, 7}]
    assert sets(detect_nonconstant(edge_index, p=inside.float()).labels) == halves
    opinions, threshold = torch.arange(8.0).view(8, 1), torch.where(inside, 50.0, 0.01)
    assert (
        sets(detect_constant(edge_index, opinions=opinions, threshold=threshold).labels) == halves
    )
    with pytest.raises(ValueError, match="p has both"):
        detect_nonconstant(edge_index, p=torch.rand(26))


@pytest.mark.parametrize(
    ("p", "quality", "count"),
    [(0, 0.191, 13), (0.12, 0.256, 7.95), (0.3, 0.155, 3.83), (0.5, 0.029, 1.61)],
)
def test_algorithm_2(p, quality, count):
    trials = detect_nonconstant(karate(), p=p, trials=10_000).trials
    assert float(trials.modularity.mean()) == pytest.approx(quality, abs=0.005)
    assert float(trials.num_communities.double().mean()) == pytest.approx(count, abs=0.08)


@pytest.mark.parametrize("given", [{"a": 0.29, "b": 2.1}, {"a": 0.29}, {"b": 2.1}, {}])
def test_algorithm_3_and_its_search(given):
    result = detect_deterministic(karate(), **given)
    assert (round(result.modularity, 6), result.num_communities) == (0.406969, 4)
    assert detect_deterministic(karate(), **result.params).labels.equal(result.labels)


def test_search_is_no_worse_than_a_grid():
    graph = nx.les_miserables_graph()
    grid = [(a, b) for a in np.arange(0, 0.6, 0.05) for b in np.arange(-5, 6, 0.7)]
    best = max(detect_deterministic(graph, a=a, b=b).modularity for a, b in grid)
    assert detect_deterministic(graph).modularity >= best


@pytest.mark.parametrize(
    ("detector", "setting"),
    [
        (detect_constant, {"dim": 0}),
        (detect_constant, {"dim": 10**14}),
        (detect_constant, {"trials": 10**14}),
        (detect_constant, {"threshold": -1}),
        (detect_constant, {"opinions": torch.zeros(3, 1)}),
        (detect_nonconstant, {"p": 1.5}),
        (detect_nonconstant, {"seed": 0.5}),
        (detect_deterministic, {"a": 2}),
        (detect_deterministic, {"b": float("nan")}),
    ],
)
def test_bad_settings_are_named(detector, setting):
    with pytest.raises((TypeError, ValueError), match=f"^{next(iter(setting))}"):
        detector(karate(), **setting)


@pytest.mark.parametrize("detector", [detect_constant, detect_nonconstant, detect_deterministic])
def test_ctrl_c_inside_a_kernel_arrives_as_itself(detector, monkeypatch):
    def interrupted(*_):
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    monkeypatch.setattr(trial_log, "read_out", interrupted)
    with pytest.raises(KeyboardInterrupt):
        detector(karate())


@pytest.mark.parametrize(
    ("setting", "named"),
    [
        ({"dim": 48}, "dim=48"),
        ({"threshold": 100}, "Lower threshold"),
        ({"threshold": 1e-4}, "Raise threshold"),
        ({"diameter": 0}, "diameter=0"),
        ({"opinions": torch.ones(34, 1)}, "opinions"),
        ({"bump": None}, "bump"),
    ],
)
def test_a_diffusion_that_decides_nothing_says_so(setting, named):
    with pytest.warns(RuntimeWarning, match=f"decided nothing.*{named}"):
        detect_constant(karate(), **setting)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_defaults_get_no_warning_even_on_one_edge():
    for seed in range(10):
        assert detect_constant(nx.path_graph(2), seed=seed).num_communities == 1


def test_given_opinions_follow_the_callers_order():
    graph = nx.Graph([("z", "y"), ("y", "b"), ("b", "a")])
    result = detect_constant(graph, opinions=torch.tensor([0.0, 0.5, 5.0, 5.5]))
    assert result.communities() == [{"z", "y"}, {"a", "b"}]
    assert result.opinions.flatten().tolist() == pytest.approx([0.25, 0.25, 5.25, 5.25], abs=0.01)
