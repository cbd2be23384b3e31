"""The port against values that the authors' own PyTorch code computed."""

import jax
import numpy as np
import pytest

from har_jax import HarError
from har_jax.augmentation.mixing import blend
from har_jax.data.batches import Batch
from har_jax.interop import from_pytorch
from har_jax.layers.context import DEVICE_AXIS
from har_jax.objectives.discriminative import Discriminative


@pytest.fixture(scope="module")
def reference(shared):
    return dict(np.load(shared / "reference/attend_pytorch.npz"))


def named(reference, prefix):
    return {key.removeprefix(prefix): v for key, v in reference.items() if key.startswith(prefix)}


def assert_close(actual, expected):
    # Relative to the largest entry as well, or a tiny gradient would pass whatever it was.
    tolerance = 1e-5 * min(1, 10 * np.abs(expected).max())
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance)


@pytest.mark.real_data
def test_logits_and_features(reference):
    model, variables = from_pytorch(named(reference, "weights/"))
    output = model.apply(variables, reference["x"], train=False)
    assert_close(output.logits, reference["logits"])
    assert_close(output.features, reference["features"])


@pytest.mark.real_data
def test_losses_gradients_and_centre_update(reference):
    weights = named(reference, "weights/")
    model, variables = from_pytorch(weights)
    model = model.clone(feature_dropout=0.0, recurrent_dropout=0.0, classifier_dropout=0.0)
    objective = Discriminative(model, centre_weight=0.3)
    x, y, partner, ratio = (reference[key] for key in ("x", "y", "partner", "lam"))
    x, target, ratio = jax.device_put((x, np.eye(7, dtype=np.float32)[y], ratio))
    batch = Batch(
        blend(x, x[partner], ratio),
        *jax.device_put((y, np.full(16, 1 / 16), np.arange(16))),
        target=blend(target, target[partner], ratio),
    )

    def loss(params):
        losses, output = objective.apply(variables | {"params": {"model": params}}, batch)
        return losses["loss"], (losses, output)

    grads, (losses, output) = jax.grad(loss, has_aux=True)(variables["params"])
    assert_close(losses["cross_entropy"], reference["cross_entropy"])
    assert_close(losses["centre_loss"], reference["center_loss"])

    # Gradients have the layout of weights, so they convert the same way. NaN marks those not given.
    unknown = {name: np.full_like(value, np.nan) for name, value in weights.items()}
    expected = from_pytorch(unknown | named(reference, "grads/"))[1]["params"]
    pairs = zip(jax.tree.leaves(grads), jax.tree.leaves(expected), strict=True)
    given = [(ours, theirs) for ours, theirs in pairs if not np.isnan(theirs).any()]
    assert len(given) == 7
    for ours, theirs in given:
        assert_close(ours, theirs)

    def update():
        return objective.apply(variables, batch, output, method="update", mutable="centres")[1]

    moved = jax.vmap(update, axis_name=DEVICE_AXIS, axis_size=1)()["centres"]["centres"][0]
    assert_close(moved, reference["centers_after"])


def test_a_missing_weight_is_named():
    with pytest.raises(HarError, match=r"lacks 'fe\.sa\.key\.weight'"):
        from_pytorch({})
