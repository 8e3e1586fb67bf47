"""SheafConv goes wherever PyG's own layers go."""

import pytest
import torch
from torch.testing import assert_close
from torch_geometric.data import Data, HeteroData
from torch_geometric.explain import Explainer, PGExplainer
from torch_geometric.explain.algorithm.utils import set_masks
from torch_geometric.nn import to_hetero
from torch_geometric.transforms import ToSparseTensor
from torch_geometric.utils import get_embeddings, get_num_hops

from sheaf_pyg.nn import SheafConv, SheafDiffusion, SheafGNN, SheafPooling, modularity_loss
from sheaf_pyg.transforms import AddCommunities, AddEdgeConfidence, Diffuse
from tests.graphs import PAIR, karate, rand
from tests.nn.test_conv import trained

pytestmark = pytest.mark.filterwarnings("ignore:Sparse")
PATH = torch.arange(12).unfold(0, 11, 1).flip(0)  # Towards node 0.


@pytest.mark.parametrize("layout", [torch.sparse_coo, torch.sparse_csr])
@pytest.mark.parametrize("make", [trained, SheafDiffusion])
def test_a_sparse_adjacency_is_its_columns(make, layout):
    layer, x, weight = make(), torch.rand(34, 4), torch.rand(100, requires_grad=True)
    edges = karate()[:, :100]
    adj_t = ToSparseTensor(layout=layout)(Data(x, edges, edge_weight=weight)).adj_t
    outs = layer(x, adj_t), layer(x, edges, weight)
    assert_close(*outs)
    assert_close(
        *(torch.autograd.grad(out.square().sum(), weight) for out in outs), atol=1e-4, rtol=1e-4
    )


def test_targets_move_towards_the_mean_of_their_sources():
    conv, xs, xt = (
        SheafConv((3, 2), 4, maps="identity", bump=None),
        torch.rand(5, 3),
        torch.rand(3, 2),
    )
    edges = torch.tensor([[0, 1, 4], [0, 0, 1]])
    theirs, own = conv.lin(xs), conv.lin_target(xt)
    mean = torch.stack([theirs[:2].mean(0), theirs[4], own[2]])
    assert_close(conv((xs, xt), edges), mean + (own - mean) / 16)
    assert_close(conv((xs, None), edges, size=(5, 3))[:2], mean[:2] * 15 / 16)
    with pytest.raises(ValueError, match=r"x\[1\] has 3 rows"):
        conv((xs, xt), edges.flip(0))


def test_to_hetero():
    data = HeteroData(a={"x": torch.rand(5, 3)}, b={"x": torch.rand(3, 2)})
    data["a", "b"].edge_index = edges = torch.tensor([[0, 1, 4], [0, 0, 1]])
    data["b", "a"].edge_index = edges.flip(0)
    data["a", "a"].edge_index = PAIR
    model = to_hetero(SheafGNN((-1, -1), 6, 1), data.metadata())
    out, convs = model(data.x_dict, data.edge_index_dict), model.convs[0]
    a, b = data.x_dict.values()
    assert_close(out["b"], convs["a__to__b"]((a, b), edges))
    assert_close(out["a"], convs["b__to__a"]((b, a), edges.flip(0)) + convs["a__to__a"](a, PAIR))


def test_a_static_graph_serves_a_batch_of_signals():
    conv, x, weight, attr = (
        trained(edge_dim=2),
        torch.rand(3, 34, 4),
        torch.rand(156),
        torch.rand(156, 2),
    )
    expected = torch.stack([conv(one, karate(), weight, edge_attr=attr) for one in x])
    assert_close(conv(x, karate(), weight, edge_attr=attr), expected)


@pytest.mark.parametrize("options", [{}, {"time": 0.5}, {"time": 1.2, "reluctance": 1.5}])
def test_the_reach_is_what_gradients_show(options):
    conv, x = SheafConv(4, 5, **options), torch.rand(12, 4, requires_grad=True)
    seen = torch.autograd.grad(conv(x, PATH)[0].sum(), x)[0].any(1)
    assert int(seen.nonzero().max()) == conv.num_hops
    assert get_num_hops(conv) == max(2, conv.num_hops)


def test_embeddings_and_pg_explainer():
    model, x = SheafGNN(4, 5, 2, 3), torch.rand(12, 4)
    embeddings = get_embeddings(model, x, PATH)
    assert_close(embeddings, [model.convs[0](x, PATH), model(x, PATH)])
    config = {"mode": "multiclass_classification", "task_level": "node", "return_type": "raw"}
    explainer = Explainer(model, PGExplainer(1), "phenomenon", config, edge_mask_type="object")
    target = torch.zeros(12, dtype=torch.long)
    explainer.algorithm.train(0, model, x, PATH, target=target, index=0)
    assert all(one.grad.any() for one in explainer.algorithm.mlp[0].parameters())
    assert (explainer(x, PATH, target=target, index=0).edge_mask > 0).equal(PATH[0] <= 8)


def test_shortcuts_of_one_hop_are_refused():
    with pytest.raises(ValueError, match="see 4"):
        SheafGNN(4, 5, 2)(
            torch.rand(12, 4),
            PATH,
            num_sampled_nodes_per_hop=[1, 1, 1],
            num_sampled_edges_per_hop=[1, 1],
        )


def test_gradients_reach_times_and_no_setting_drops_one():
    times = torch.tensor([0.3, 1.0], dtype=torch.float64, requires_grad=True)
    gaps = SheafDiffusion(None).trajectory(torch.tensor([0.0, 1]).double(), PAIR, times).diff()
    assert_close(
        torch.autograd.grad(gaps.sum(), times)[0], -2 * (-2 * times).exp(), atol=1e-6, rtol=0
    )
    for name in ("threshold", "time", "reluctance"):
        with pytest.raises(TypeError, match=f"{name} is a constant"):
            SheafConv(2, 2, **{name: times[0]})
    layer = SheafDiffusion()
    layer.time = torch.nn.Parameter(torch.ones(()))
    with pytest.raises(TypeError, match="time is a constant"):
        layer(torch.rand(2), PAIR)


def test_a_second_pooling_takes_the_first_ones_weights():
    x, edges = (
        torch.tensor([[0.0], [0.0], [5.0], [9.0]]),
        torch.tensor([[0, 0, 1, 2], [1, 2, 2, 3]]),
    )
    pooled, between, batch, info = SheafPooling()(
        x, edges, edge_weight=torch.tensor([1.0, 2, 3, 4])
    )
    assert info.edge_weight.tolist() == [5, 4]
    assert SheafPooling(4.5)(pooled, between, batch, info.edge_weight)[3].edge_weight.tolist() == [
        5
    ]
    assert len(SheafPooling()(x, edges, edge_weight=torch.tensor([0.0, 2, 3, 4]))[0]) == 4


@pytest.mark.parametrize("fused", [True, False])
@pytest.mark.parametrize("maps", ["identity", "diagonal", "orthogonal"])
def test_an_overflow_lets_the_scaler_skip_the_step(maps, fused):
    conv, x, scaler = trained(maps, fused=fused), torch.rand(34, 4), torch.amp.GradScaler("cpu")
    x[0], before = 1e30, conv.lin.weight.detach().clone()
    with torch.autocast("cpu", torch.float16):
        loss = modularity_loss(karate(), conv(x, karate()).softmax(1))
    scaler.scale(loss).backward()
    scaler.step(torch.optim.SGD(conv.parameters(), lr=1))
    assert not loss.isfinite()
    assert conv.lin.weight.equal(before)


@pytest.mark.parametrize("bump", ["phi1", "smooth"])
def test_second_derivatives_at_consensus(bump):
    field = SheafDiffusion(bump, fused=False).bind(PAIR)
    hessian = torch.autograd.functional.hessian(
        lambda x: field(0, x).square().sum(), rand(1, 2).repeat(2, 1)
    )
    assert_close(
        hessian.view(4, 4), torch.kron(torch.tensor([[4.0, -4], [-4, 4]]), torch.eye(2)).double()
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("make", [trained, SheafDiffusion, SheafPooling])
def test_tracing_is_refused(make):
    with pytest.raises(NotImplementedError, match="torch.jit.trace"):
        torch.jit.trace(make(), (torch.rand(34, 4), karate()))


def test_a_transform_shows_every_changed_option():
    assert (
        repr(Diffuse(SheafDiffusion()))
        == "Diffuse(SheafDiffusion(bump='phi1', threshold=1, time=1), settle=False)"
    )
    assert (repr(AddCommunities(seed=0)), repr(AddEdgeConfidence())) == (
        "AddCommunities()",
        "AddEdgeConfidence()",
    )
    assert (
        repr(AddCommunities("c", seed=3, features=True))
        == "AddCommunities(attr_name='c', features='x', seed=3)"
    )
    changes = [
        {},
        {"time": 1 + 1e-9},
        {"normalize": True},
        {"rtol": 1e-3},
        {"learn_threshold": True},
        {"bump": lambda r: 1 - r},
        {"bump": lambda r: 1 - r * r},
    ]
    assert len({repr(Diffuse(SheafDiffusion(**one))) for one in changes}) == len(changes)


def test_diffuse_leaves_no_history():
    data = Data(torch.rand(2, requires_grad=True), PAIR)
    assert not Diffuse(SheafDiffusion(learn_threshold=True))(data).x.requires_grad


def test_children_are_fixed_and_a_longer_reach_is_announced():
    conv = SheafConv(4, 4, time=0.5)
    modules = list(conv.modules())
    assert set(conv.children()) <= set(modules)
    conv.diffusion.time = 3.0
    assert (conv.num_hops, list(conv.modules())) == (6, modules)
    set_masks(conv, torch.zeros(11), PATH)
    with pytest.warns(UserWarning, match="misses its last hops"):
        conv(torch.rand(12, 4), PATH)
