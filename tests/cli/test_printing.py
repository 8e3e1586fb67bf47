"""Numbers as a person would write them."""

import math

import pandas as pd
import pytest
import torch

from sheaf_pyg import Partition
from sheaf_pyg.cli.printing import describe_result, describe_sweep


def described(**fields):
    result = Partition(torch.zeros(2).long(), -1e-17, 1, method="block_model", **fields)
    return describe_result(
        result, {"method": "auto", "nmi": 0.0, "ami": -1e-16, "labelled_nodes": 1}
    )


def test_errors_of_rounding_are_not_shown():
    text = described(params={"resolution": 4.000000000000001, "seed": 123456789})
    assert "method block_model: resolution=4, seed=123456789\n" in text
    assert "modularity 0.0000\n" in text
    assert "AMI 0.0000 on 1 labelled node\n" in text


@pytest.mark.parametrize(
    ("factor", "words"),
    [
        (0.9, "no likelier than"),
        (1.005, "0.5% likelier than"),
        (1.5, "50% likelier than"),
        (2.46, "2.5 times as likely as"),
        (7.037, "7 times as likely as"),
        (1234.4, "1,234 times as likely as"),
    ],
)
def test_a_large_gain_is_a_factor(factor, words):
    assert f"edge {words} degrees" in described(evidence=math.log(factor))


def test_a_sweep_shows_its_grid_as_typed():
    scores = {"modularity_mean": -1e-17, "modularity_std": 0.0, "best_modularity": 0.41979}
    table = pd.DataFrame({"p": [0.1 + 0.2], "communities_mean": 4.0, "aborted": 0, **scores})
    row = describe_sweep(table, ["p"]).splitlines()[1]
    assert row.split() == ["0.3", "0.0000", "0.0000", "4", "0", "0.4198"]
