"""Neural clustering baselines, with their authors' settings and sparse products.

Training stops on the method's own loss; no labels are used.
"""

import warnings

import torch
import torch.nn.functional as F
from sklearn.cluster import KMeans
from torch_geometric import seed_everything
from torch_geometric.nn import GAE, DeepGraphInfomax, Linear
from torch_geometric.nn.conv.gcn_conv import gcn_norm

# The warm-up run lowers this, so that it loads the code without training for long.
MOST_EPOCHS = 10_000


def kmeans(points, count, seed):
    return KMeans(count, n_init=10, random_state=seed).fit_predict(points.detach().numpy())


def fit(model, loss, rate, epochs, patience=None):
    """Train with Adam. With `patience`, stop early and keep the weights of lowest loss."""
    optimizer = torch.optim.Adam(model.parameters(), lr=rate)
    lowest, best_epoch, best = torch.inf, 0, None
    for epoch in range(min(epochs, MOST_EPOCHS)):
        optimizer.zero_grad()
        value = loss()
        if patience and value.item() < lowest:
            lowest, best_epoch = value.item(), epoch
            best = {name: tensor.clone() for name, tensor in model.state_dict().items()}
        elif patience and epoch - best_epoch >= patience:
            break
        value.backward()
        optimizer.step()
    if best is not None:
        model.load_state_dict(best)
    model.eval()


class Constant:
    """A fixed matrix.

    If it is sparse, its transpose is made once and not in every backward pass.
    """

    def __init__(self, matrix):
        self.matrix, self.transpose = matrix, matrix.t()
        if matrix.is_sparse or matrix.count_nonzero() < matrix.numel() / 5:
            with warnings.catch_warnings(action="ignore"):  # CSR is in beta.
                self.matrix, self.transpose = matrix.to_sparse_csr(), matrix.t().to_sparse_csr()

    def __matmul__(self, other):
        return _Product.apply(self, other)


class _Product(torch.autograd.Function):
    @staticmethod
    def forward(ctx, constant, other):
        ctx.constant = constant
        return constant.matrix @ other.contiguous()

    @staticmethod
    def backward(ctx, grad):
        return None, ctx.constant.transpose @ grad.contiguous()


def adjacency(data, normalized=True, loops=False):
    edges, weight = data.edge_index, torch.ones(data.num_edges)
    if normalized:
        edges, weight = gcn_norm(edges, weight, data.num_nodes, add_self_loops=loops)
    size = (data.num_nodes,) * 2
    return Constant(torch.sparse_coo_tensor(edges, weight, size, check_invariants=False).coalesce())


def glorot(rows, columns):
    return torch.nn.Parameter(torch.nn.init.xavier_uniform_(torch.empty(rows, columns)))


class Skip(torch.nn.Module):
    """A graph convolution plus a linear map of the node's own features."""

    def __init__(self, data, width):
        super().__init__()
        self.x, self.walk = Constant(data.x), adjacency(data)
        self.weight = glorot(data.num_features, 2 * width)
        self.bias = torch.nn.Parameter(torch.zeros(width))

    def forward(self):
        theirs, own = (self.x @ self.weight).chunk(2, 1)
        return self.walk @ theirs + own + self.bias


def dmon_loss(matrix, degree, shares):
    """The spectral and the collapse loss of PyG's `DMoNPooling`."""
    total = degree.sum()
    quality = (shares * (matrix @ shares)).sum() / total - (degree @ shares / total).square().sum()
    return -quality + shares.sum(0).norm() / len(shares) * shares.size(1) ** 0.5 - 1


def mincut_loss(matrix, degree, shares):
    """The cut and the orthogonality loss of PyG's `dense_mincut_pool`."""
    cut = -(shares * (matrix @ shares)).sum() / (degree @ shares.square()).sum()
    gram, count = shares.T @ shares, shares.size(1)
    return cut + (gram / gram.norm() - torch.eye(count) / count**0.5).norm()


def _pooling(data, matrix, loss, width, head, rate, epochs):
    model = torch.nn.Sequential(*head, torch.nn.Softmax(1))
    encoder, degree = Skip(data, width), (matrix @ torch.ones(data.num_nodes, 1)).flatten()
    both = torch.nn.ModuleList([encoder, model])
    fit(both, lambda: loss(matrix, degree, model(encoder())), rate, epochs)
    return model(encoder()).argmax(1)


def dmon(data, count, seed):
    """Tsitsulin et al., as in their code: a SELU layer of 64 with a skip, and dropout 0.5."""
    seed_everything(seed)
    head = [torch.nn.SELU(), Linear(64, count), torch.nn.Dropout(0.5)]
    return _pooling(data, adjacency(data, normalized=False), dmon_loss, 64, head, 1e-3, 1000)


def mincut(data, count, seed):
    """Bianchi et al. (2020): one ELU layer of 16 with a skip, on the normalised adjacency."""
    seed_everything(seed)
    head = [torch.nn.ELU(), Linear(16, count)]
    return _pooling(data, adjacency(data), mincut_loss, 16, head, 5e-4, 10_000)


class Encoder(torch.nn.Module):
    """Graph convolutions on fixed features, whose rows may be shuffled."""

    def __init__(self, data, x, widths, activation, last):
        super().__init__()
        self.x, self.walk = Constant(x), adjacency(data, loops=True)
        self.weights = torch.nn.ParameterList(map(glorot, [x.size(1), *widths], widths))
        self.biases = torch.nn.ParameterList(torch.zeros(width) for width in widths)
        self.activation, self.last = activation, last

    def first(self):
        return self.x @ self.weights[0]

    def forward(self, hidden):
        hidden = self.walk @ hidden + self.biases[0]
        for weight, bias in zip(self.weights[1:], self.biases[1:], strict=True):
            hidden = self.walk @ (self.activation(hidden) @ weight) + bias
        return self.activation(hidden) if self.last else hidden


def infomax(data, count, seed):
    """Veličković et al. (2019): one PReLU layer of 512, and a patience of 20 epochs."""
    seed_everything(seed)
    encoder = Encoder(data, F.normalize(data.x, p=1), [512], torch.nn.PReLU(512), last=True)
    model = DeepGraphInfomax(
        512,
        encoder,
        summary=lambda z, *_: z.mean(0).sigmoid(),
        corruption=lambda hidden: hidden[torch.randperm(len(hidden))],
    )
    fit(model, lambda: model.loss(*model(encoder.first())), 1e-3, 1000, patience=20)
    return kmeans(F.normalize(encoder(encoder.first())), count, seed)


def autoencoder(data, count, seed):
    """Kipf and Welling (2016): layers of 32 and 16, for 200 epochs."""
    seed_everything(seed)
    encoder = Encoder(data, data.x, [32, 16], torch.nn.ReLU(), last=False)
    model = GAE(encoder)
    fit(model, lambda: model.recon_loss(encoder(encoder.first()), data.edge_index), 1e-2, 200)
    return kmeans(F.normalize(encoder(encoder.first())), count, seed)
