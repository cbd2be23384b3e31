import jax
import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import logsumexp

from har_jax import models
from har_jax.objectives.classification import Classification
from tests.models import equations

# Three queries, then two supports for each of two classes. The third class has none.
WINDOWS = np.random.default_rng(1).normal(size=(7, 20, 23)).astype(np.float32)
LABELS = np.array([1, 0, 1, 0, 0, 1, 1])


def embed(windows, params, moments=None):
    """Equation 1 with pooling and batch norm, on the batch's statistics unless given others."""
    total = 0
    for stream, pool in (("spatial", 2), ("temporal", 1)):
        x = windows[..., None].astype(float)
        for block in range(3):
            conv, name = params[f"{stream}_conv_{block}"], f"{stream}_norm_{block}"
            patches = sliding_window_view(x, conv["kernel"].shape[:2], axis=(1, 2))
            x = np.maximum(
                np.einsum("btdfij,ijfg->btdg", patches, conv["kernel"]) + conv["bias"], 0
            )
            if block < 2:
                x = sliding_window_view(x, (2, pool), axis=(1, 2))[:, ::2, ::pool].max(axis=(4, 5))
            own = (x.mean(axis=(0, 1, 2)), x.var(axis=(0, 1, 2)))
            mean, variance = moments[name]["moments"] if moments else own
            x = (x - mean) / np.sqrt(variance + 1e-5) * params[name]["scale"] + params[name]["bias"]
        total += equations.affine(x.reshape(len(x), -1), params[f"{stream}_projection"])
    return total


@pytest.fixture(scope="module")
def model():
    return models.create("dharer", num_classes=3, filters=4, embedding_size=5)


def test_an_episodes_loss_follows_equations_2_to_4(model):
    variables = equations.randomised(model, WINDOWS)
    z = embed(WINDOWS, variables["params"])
    prototypes = [z[3:5].mean(axis=0), z[5:7].mean(axis=0)]
    distances = np.array([[np.sum((query - c) ** 2) for c in prototypes] for query in z[:3]])
    expected = [d[y] + logsumexp(-d) for d, y in zip(distances, LABELS[:3], strict=True)]
    is_support = np.arange(7) >= 3
    losses = equations.losses_of(
        Classification(model), variables, WINDOWS, LABELS, ~is_support / 3, is_support=is_support
    )
    assert losses["loss"] == pytest.approx(np.mean(expected), rel=1e-4)


def test_prediction_uses_the_stored_statistics_and_prototypes(model):
    variables = equations.randomised(model, WINDOWS)
    variables["batch_stats"] = jax.tree.map(lambda x: x + 1, variables["batch_stats"])
    stored = variables["prototypes"]["classifier"]
    stored["counts"] = np.array([2, 4, 0], np.float32)
    z = embed(WINDOWS, variables["params"], variables["batch_stats"])
    expected = -((z[:, None] - stored["sums"][:2] / [[2], [4]]) ** 2).sum(axis=-1)
    logits = jax.jit(model.apply)(variables, WINDOWS).logits
    np.testing.assert_allclose(logits[:, :2], expected, rtol=1e-4)
    assert not np.asarray(jax.nn.softmax(logits))[:, 2].any()


@pytest.mark.parametrize(
    ("channels", "kernels", "spatial", "temporal"),
    [
        (23, [(5, 6), (5, 6), (2, 2)], 128, 2_944),
        (36, [(5, 5), (5, 5), (2, 5)], 256, 4_608),
        (45, [(5, 6), (5, 7), (2, 5)], 384, 5_760),
    ],
)
def test_sizes_on_the_papers_benchmarks_and_ablations(channels, kernels, spatial, temporal):
    def stream(shapes, flat):
        weights = sum(
            a * b * inputs * 128 for (a, b), inputs in zip(shapes, (1, 128, 128), strict=True)
        )
        return weights + 3 * 3 * 128 + (flat + 1) * 64

    sizes = {
        "spatial": stream(kernels, spatial),
        "temporal": stream([(5, 1), (5, 1), (2, 1)], temporal),
    }
    sizes["both"] = sum(sizes.values())
    whole = models.create("dharer", num_classes=12)
    assert equations.count_parameters(whole, 20, channels) == sizes["both"]
    for streams, size in sizes.items():
        ablated = models.create("dharer", num_classes=12, streams=streams, head="mlp")
        assert equations.count_parameters(ablated, 20, channels) == size + 65 * 64 + 65 * 12
