import pytest
import torch
from torchvision.models.mobilenetv2 import InvertedResidual

from hccr.errors import ConfigError
from hccr.models import build, build_from
from hccr.models.mobilenet import Bottleneck
from hccr.models.weights import transfer


@pytest.mark.parametrize(
    ("name", "mebibytes"), [("mobilenet_type1", 19), ("mobilenet_type2", 17), ("lenet", 15)]
)
def test_sizes_are_the_papers(name, mebibytes):
    network = build(name, num_classes=30_000)
    assert round(sum(p.numel() for p in network.parameters()) * 4 / 2**20) == mebibytes
    assert network(torch.rand(2, 1, 48, 48)).shape == (2, 30_000)


@pytest.mark.parametrize(
    ("name", "expansion", "outputs"),
    [
        ("mobilenet_type1", 8, [(64, 24)] * 4 + [(64, 12)] * 4 + [(64, 6)] * 4 + [(96, 3)] * 2),
        ("mobilenet_type2", 4, [(32, 24)] * 7 + [(64, 12)] * 8 + [(96, 6)] * 4),
    ],
)
def test_blocks_follow_tables_2_and_3(name, expansion, outputs):
    stem, blocks, _ = build(name, 10).features
    x, found = stem(torch.rand(1, 1, 48, 48)), []
    for block in blocks:
        assert isinstance(block, Bottleneck)
        assert block.depthwise.conv.groups == expansion * x.shape[1]
        x = block(x)
        found.append(x.shape[1:3])
    assert found == outputs


@pytest.mark.parametrize("family", ["os:system", "subprocess:Popen", "pip.__main__:x", "nothing"])
def test_only_torch_modules_are_built(family):
    with pytest.raises(ConfigError, match="torch module"):
        build_from({"family": family}, 3, 1)


def test_transfer_keeps_the_rows_of_shared_classes():
    source, target = build("lenet", 3), build("lenet", 4)
    assert transfer(source, list("abc"), target, list("cxya")) == 2
    assert torch.equal(target.classifier.weight[[3, 0]], source.classifier.weight[[0, 2]])
    assert torch.equal(target.classifier.bias[[3, 0]], source.classifier.bias[[0, 2]])
    assert torch.equal(target.features[0].weight, source.features[0].weight)


@pytest.mark.parametrize("planes", [4, 5])
def test_a_network_widened_to_direction_planes_reads_strokes_as_before(planes):
    small = {"family": "dense", "sequences": [[8, 1], [8, 1]], "dense_units": 8}
    source, target = (build_from(small, 3, count).eval() for count in (planes, 6))
    transfer(source, list("abc"), target, list("abc"))
    wide = torch.rand(2, 6, 48, 48)
    strokes = torch.cat([wide[:, :4], torch.zeros(2, planes - 4, 48, 48)], 1)
    torch.testing.assert_close(target(wide), source(strokes))


@pytest.mark.parametrize(("outputs", "stride"), [(16, 1), (32, 2)])
def test_the_block_is_torchvisions(outputs, stride):
    ours, theirs = Bottleneck(16, outputs, 4, stride), InvertedResidual(16, outputs, stride, 4)
    theirs.load_state_dict(dict(zip(theirs.state_dict(), ours.state_dict().values(), strict=True)))
    x = torch.randn(3, 16, 12, 12)
    torch.testing.assert_close(ours(x), theirs(x))
