"""Each fast routine against a slow and obvious one."""

import itertools
import math

import numpy as np
import pytest
import yaml
from scipy import ndimage, stats
from scipy.spatial import distance
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import rand_score
from sklearn.svm import SVC

from hccr.baselines import build_method
from hccr.baselines.congealing import align, entropy
from hccr.baselines.global_dtw import matching, selection
from hccr.baselines.metchar import metric, profiles
from hccr.baselines.method import class_means
from hccr.baselines.mqdf import features
from hccr.baselines.mqdf.module import discriminant_axes
from hccr.baselines.similarity import classifiers, measures
from hccr.storage import bundled_folder


@pytest.fixture
def random():
    return np.random.default_rng(0)


def slow_profiles(mask):
    side = len(mask)
    kinds = {"h": mask, "v": mask.T, "d": [mask.diagonal(k) for k in range(1 - side, side)]}
    found = {"hbv": mask.sum(1)}
    for kind, lines in kinds.items():
        found[f"{kind}fv"] = [min(np.flatnonzero(line), default=len(line)) for line in lines]
        found[f"{kind}lv"] = [max(np.flatnonzero(line), default=-1) for line in lines]
    return found


def test_metchar_components(random):
    masks = random.random((2, 32, 32)) < 0.05
    rows, (one, other) = profiles.profiles(masks), map(slow_profiles, masks)
    for name, weights in zip(profiles.COMPONENTS, np.eye(10), strict=True):
        measure = distance.euclidean if name.endswith("ed") else distance.cityblock
        wanted = measure(one[name[:3]], other[name[:3]])
        assert profiles.distances(rows, rows, weights)[0, 1] == pytest.approx(wanted)


def test_metchar_update_and_accuracy(random):
    rows = profiles.profiles(random.random((9, 32, 32)) < 0.1)
    classes, clusters, weights = (
        random.integers(3, size=9),
        random.integers(3, size=9),
        random.random(10),
    )
    learner, change = metric.Learner(rows, classes, 1, 0.5, 0), np.zeros(10)
    for i, j in itertools.permutations(range(9), 2):
        parts = [profiles.distances(rows, rows, one)[i, j] for one in np.eye(10)] / learner.scales
        if clusters[i] == clusters[j] and classes[i] != classes[j]:
            change += weights * parts
        if clusters[i] != clusters[j] and classes[i] == classes[j]:
            change -= weights * parts
    assert learner.update(weights, clusters) == pytest.approx(weights + 0.5 / 81 * change, 1e-4)
    assert metric.pairwise_accuracy(classes, clusters) == pytest.approx(
        rand_score(classes, clusters)
    )
    assert metric.chance_accuracy(np.arange(300) % 10) == pytest.approx(0.82, abs=0.005)


@pytest.mark.parametrize(("way", "tried"), [("exhaustive", 1023), ("greedy", 19), ("hybrid", 21)])
def test_metchar_selection(way, tried):
    def learn(chosen):
        return metric.Metric(chosen, max(chosen) / 10)

    found = metric.select(learn, way, 0.55)
    assert len({frozenset(one.weights) for one in found}) == len(found) == tried


@pytest.mark.parametrize("relation", entropy.RELATIONS)
@pytest.mark.parametrize("pictures", [4, 70])
def test_entropy_of_a_stack(random, relation, pictures):
    others = (random.integers(32, size=(pictures, 5)) * [1, 0, 1, 0, 1]).astype(np.uint8)
    found = entropy.entropy_by_grey(others, entropy.relation_table(relation, 0.3))
    alike = {
        "linear": lambda x, y: 1 - abs(x - y),
        "gaussian": lambda x, y: math.exp(-((x - y) ** 2) / 0.18),
        "triangular": lambda x, y: max(min((y - x + 0.3) / 0.3, (x + 0.3 - y) / 0.3), 0),
    }.get(relation)
    for pixel, grey in itertools.product(range(5), (0, 9, 31)):
        stack = np.append(others[:, pixel], grey) / 31
        if alike:
            wanted = -np.mean([math.log2(np.mean([alike(x, y) for y in stack])) for x in stack])
        else:
            wanted = stats.entropy([stack.mean(), 1 - stack.mean()], base=2)
        assert found[pixel, grey] == pytest.approx(wanted, abs=1e-5)


def test_warp_is_the_papers_matrix(random):
    picture = np.pad(random.random((12, 12)), 6).astype(np.float32)
    tx, ty, angle, sx, sy, hx, hy = parameters = random.normal(0, 0.15, 7)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    matrix = turn @ np.diag(np.exp([sx, sy])) @ [[1, hx], [0, 1]] @ [[1, 0], [hy, 1]]
    offset = np.array([tx, ty]) + 11.5 - matrix @ [11.5, 11.5]
    wanted = ndimage.affine_transform(picture.T, matrix, offset, order=1).T
    assert align.warp(picture, parameters) == pytest.approx(wanted, abs=1e-5)


def test_congealing_undoes_shifts():
    cross = np.zeros((32, 32), np.float32)
    cross[15:18, 8:25] = cross[8:25, 15:18] = 1
    cross = ndimage.gaussian_filter(cross, 1)
    shifted = np.stack([np.roll(cross, shift, (0, 1)) for shift in [(2, 0), (-2, 1), (0, -1)]])
    means = align.congeal(shifted, entropy.relation_table("gaussian", 0.3), 8)
    assert np.abs(means[-1] - cross).sum() < np.abs(shifted.mean(0) - cross).sum() / 2


@pytest.mark.parametrize("band", [0, 1, 3])
def test_dtw_finds_the_cheapest_ordered_match(random, band):
    reference, pattern = random.normal(size=(2, 9, 2)).astype(np.float32)
    chain, least = [(1, 8), (1, 6), (3, 5)], math.inf
    for match in itertools.product(itertools.combinations(range(9), 2), repeat=3):
        moves, own = (np.diff([(0, 8), *path], axis=0) * [1, -1] for path in (match, chain))
        if (
            (moves >= 0).all()
            and (moves <= 2 * own).all()
            and np.abs(np.subtract(match, chain)).max() <= band
        ):
            gaps = [
                pattern[v[1]] - pattern[v[0]] - reference[u[1]] + reference[u[0]]
                for u, v in zip(chain, match, strict=True)
            ]
            least = min(least, np.linalg.norm(gaps, axis=1).sum())
    costs = matching.all_costs(reference[None], np.array([0]), np.array([[chain]]), pattern, band)
    assert costs[0, 0] == pytest.approx(least, 1e-5)


def test_boosting_follows_figure_3(random):
    patterns = random.normal(0, 20, (30, 40, 2)).astype(np.float32)
    positive = np.arange(30) < 10
    selector = selection.Selector(patterns, positive)
    chosen, weights = selector.boost(39, ordered=True), np.where(positive, 1 / 20, 1 / 40)
    pairs = selection.PAIRS[chosen]
    for (s, t), (first, last) in itertools.combinations(pairs, 2):
        assert (s - first) * (t - last) <= 0
        assert (s, t) != (first, last)
    for number, feature in enumerate(chosen[:4]):
        nested = [
            all((s - a) * (t - b) <= 0 and (s, t) != (a, b) for a, b in pairs[:number])
            for s, t in selection.PAIRS
        ]
        wrong = (selector.bins[:, None] <= np.arange(64)[:, None]) != positive
        errors = wrong @ weights
        assert errors[feature].min() == pytest.approx(errors[nested].min())
        error, missed = errors[feature].min(), wrong[feature, errors[feature].round(12).argmin()]
        weights = weights * np.where(missed, 0.5 / error, 0.5 / (1 - error))


def test_direction_planes(random):
    pieces = np.column_stack([random.random((40, 2)), random.normal(size=(40, 2)), np.ones(40)])
    units = [(math.cos(k * math.pi / 4), math.sin(k * math.pi / 4)) for k in range(9)]
    wanted, centres = np.zeros((8, 8, 8)), (np.arange(8) + 0.5) / 8
    for x, y, dx, dy, _ in pieces:
        k = int(math.atan2(dy, dx) % (2 * math.pi) // (math.pi / 4))
        near = np.exp(-((centres[:, None] - y) ** 2 + (centres - x) ** 2) * 32 / features.BLUR**2)
        lengths = np.linalg.solve(np.transpose(units[k : k + 2]), [dx, dy])
        wanted[[k, (k + 1) % 8]] += lengths[:, None, None] * near
    assert features.direction_planes(pieces) == pytest.approx(wanted, abs=0.005)


def test_lda_matches_scikit_learn(random):
    classes = np.arange(3000) % 4
    rows = (random.normal(size=(3000, 5)) + random.normal(size=(4, 5))[classes]).astype("f4")
    axes = discriminant_axes(rows, classes, class_means(rows, classes, 4), 3)
    wanted = LinearDiscriminantAnalysis(solver="eigen").fit(rows, classes).scalings_[:, :3]
    assert np.abs(axes) == pytest.approx(np.abs(wanted), abs=0.01)


def test_mqdf_is_a_gaussian_with_equal_minor_variances(random):
    config = yaml.safe_load((bundled_folder("conf") / "model/mqdf.yaml").read_text("utf-8"))
    method, classes = build_method(config | {"axes": 2}, list("abcde")), np.arange(400) % 5
    rows = (random.normal(size=(400, 6)) * random.uniform(0.3, 3, (5, 6))[classes]).astype("f2")
    method.learned["trained"] = np.ones(5, bool)
    method.learn(rows, classes)
    reduced, minor, wanted = rows @ method.learned["projection"], method.learned["minor"][0], []
    for number in range(5):
        values, vectors = np.linalg.eigh(np.cov(reduced[classes == number].T, bias=True))
        spread = vectors @ np.diag([minor, minor, *values[2:].clip(minor)]) @ vectors.T
        mean = reduced[classes == number].mean(0)
        wanted.append(stats.multivariate_normal(mean, spread).logpdf(reduced[:9]))
    gaps = method.logits(rows[:9]) * 5 - np.transpose(wanted)
    assert np.ptp(gaps) < 0.02


def test_similarities(random):
    pictures = (ndimage.gaussian_filter(random.normal(size=(2, 100, 100)), (0, 4, 4)) > 0).astype(
        "u1"
    )
    one, other = pictures
    vectors = measures.vectors(pictures * 255)
    found = dict(zip(measures.NAMES, measures.similarities(vectors, vectors)[0, 1], strict=True))

    def regions(picture):
        sums = np.zeros((3, 8))
        for y, x in np.argwhere(picture) - 49.5:
            sums[
                min(int(math.hypot(x, y) * 0.06), 2), math.floor(math.atan2(y, x) * 4 / math.pi)
            ] += 1
        return sums.ravel()

    def grid(picture):
        return [
            int(picture[y : y + 10, x : x + 10].sum() >= 50)
            for y in range(0, 100, 10)
            for x in range(0, 100, 10)
        ]

    def cosine(describe):
        return 1 - distance.cosine(*(np.array(describe(each), float) for each in pictures))

    wanted = {
        "correlation": stats.pearsonr(one.ravel(), other.ravel()).statistic,
        "coincidence": (one & other).sum() / (one | other).sum(),
        "projections": cosine(lambda picture: [*picture.sum(0), *picture.sum(1)]),
        "regions": cosine(regions),
        "grid": cosine(grid),
    }
    assert {name: found[name] for name in wanted} == pytest.approx(wanted, abs=1e-3)
    assert measures.similarities(vectors, vectors)[1, 1] == pytest.approx(1, abs=1e-4)


def test_the_stored_svm_is_scikit_learns(random):
    rows, classes = random.normal(size=(40, 2, 8)).astype("f4"), np.arange(40) % 3
    found = classifiers.logits("svm", classifiers.fit("svm", rows, classes, 3, 0), rows, 3)
    machine = SVC(C=10, gamma="auto").fit(rows.reshape(40, -1), classes == 1)
    assert found[:, 1] / 3 == pytest.approx(
        machine.decision_function(rows.reshape(40, -1)), abs=1e-3
    )
