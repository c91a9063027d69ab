from collections import Counter
from itertools import islice, pairwise

import pytest
import yaml

from hccr.errors import ConfigError
from hccr.storage import bundled_folder
from hccr.sweep import plots
from hccr.sweep.analysis import PowerLaw, pareto_front
from hccr.sweep.cost import Cost
from hccr.sweep.space import draws


def conf(name):
    return yaml.safe_load((bundled_folder("conf") / f"{name}.yaml").read_text("utf-8"))


@pytest.fixture(scope="module")
def many():
    return list(islice(draws(conf("space/paper"), 0, 0), 4000))


def shares(values):
    counts = Counter(values)
    return {value: count / counts.total() for value, count in counts.items()}


def uniform(*values):
    return pytest.approx(dict.fromkeys(values, 1 / len(values)), abs=0.04)


def test_table_1_is_drawn_uniformly(many):
    assert shares(d["model.expansion"] for d in many) == uniform(2, 4, 6, 8)
    assert shares(len(d["model.sequences"]) for d in many) == uniform(3, 4, 5)
    assert shares(d["model.first_channels"] for d in many) == uniform(16, 24, 32, 48)
    assert shares(d["model.last_channels"] for d in many) == uniform(128, 256)
    assert shares(d["model.dense_units"] for d in many) == uniform(0, 128, 256)
    assert shares(d["optimizer.lr"] < 0.0316 for d in many) == uniform(True, False)
    assert shares(d["data.batch_size"] < 625 for d in many) == uniform(True, False)
    assert all(0.01 <= d["optimizer.lr"] <= 0.1 for d in many)
    assert all(250 <= d["data.batch_size"] <= 1000 for d in many)


def test_channels_come_from_the_first_three_that_remain(many):
    steps = [pair for d in many for pair in pairwise([0] + [c for c, _ in d["model.sequences"]])]
    after = {0: (32, 48, 64), 48: (48, 64, 96), 64: (64, 96, 128), 128: (128, 256), 256: (256,)}
    for last, allowed in after.items():
        assert shares(new for old, new in steps if old == last) == uniform(*allowed)


def test_lengths_are_uniform_up_to_one_drawn_maximum(many):
    wanted = {n: sum(1 / m for m in (2, 4, 6, 8, 10) if n <= m) / 5 for n in range(1, 11)}
    lengths = [[n for _, n in d["model.sequences"]][:3] for d in many]
    assert shares(n for three in lengths for n in three) == pytest.approx(wanted, abs=0.02)
    all_short = sum((2 / m) ** 3 for m in (2, 4, 6, 8, 10)) / 5  # 0.10 if each drew its own
    assert shares(max(three) <= 2 for three in lengths)[True] == pytest.approx(all_short, abs=0.02)


@pytest.mark.parametrize(("name", "longest"), [("mobilenet_type1", 4), ("mobilenet_type2", 8)])
def test_the_papers_winners_can_be_drawn(name, longest):
    wanted, space = conf(f"model/{name}"), conf("space/paper")
    pinned = {k: wanted[k] for k in ("expansion", "first_channels", "last_channels", "dense_units")}
    for key, value in {
        **pinned,
        "sequences": len(wanted["sequences"]),
        "longest_sequence": longest,
    }.items():
        assert value in space["network"][key]
        space["network"][key] = [value]
    found = [d["model.sequences"] for d in islice(draws(space, 0, 0), 3000)]
    for part in (0, 1):  # channels and lengths are drawn independently
        assert [s[part] for s in wanted["sequences"]] in [[s[part] for s in one] for one in found]


def test_a_trial_depends_on_the_seed_and_its_number_alone():
    first = [next(draws(conf("space/paper"), *key)) for key in [(1, 2), (1, 2), (2, 1), (1, 3)]]
    assert first[0] == first[1]
    assert first[0] not in first[2:]


@pytest.mark.parametrize("values", [[], {"low": 2, "high": 1}, {"low": 0, "high": 1, "log": True}])
def test_a_bad_range_is_named(values):
    with pytest.raises(ConfigError, match=r"space\.train\.optimizer\.lr"):
        next(draws({"train": {"optimizer": {"lr": values}}}, 0, 0))


def test_the_cost_of_type_1():
    cost = Cost(conf("model/mobilenet_type1"), 30_000, 1)
    assert (round(cost.mebibytes), round(cost.multiply_adds / 1e6)) == (19, 207)


def test_the_front_holds_only_trials_that_nothing_beats():
    points = [(1, 0.5), (2, 0.4), (2, 0.7), (3, 0.7), (4, 0.9), (1, 0.3)]
    front = pareto_front([{"size": size, "top1": top1} for size, top1 in points], "size")
    assert [tuple(row.values()) for row in front] == [(1, 0.5), (2, 0.7), (4, 0.9)]


def test_a_power_law_is_recovered():
    law = PowerLaw.fit([100, 400, 1600], [0.2, 0.1, 0.05])
    assert (law.exponent, law.at(6400), law.at(1)) == pytest.approx((-0.5, 0.025, 1))


def test_a_count_of_blocks_is_plotted_as_a_number():
    rows = [
        {"top1": top1, "varied": {"model.sequences": f"[[16,{blocks}]]"}}
        for blocks, top1 in ((3, 0.2), (11, 0.9), (4, 1.0))
    ]
    (panel,) = plots.effects(rows).axes
    assert panel.lines[0].get_xydata().tolist() == [[3, 0.2], [4, 1.0], [11, 0.9]]
