"""Compares a plain Flax module with the papers' methods, on the same folds.

python examples/own_model.py --data=watch --epochs=5
"""

import argparse

import jax
from flax import linen as nn

import har_jax

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--data", default="watch", help="a benchmark, or a folder of recordings")
parser.add_argument("--against", nargs="+", default=["attend", "convlstm_self_attention"])
parser.add_argument("--epochs", type=int, default=5)
args = parser.parse_args()


class SmallCnn(nn.Module):
    """Two convolutions over time, and the mean of their outputs."""

    num_classes: int
    width: int = 32

    @nn.compact
    def __call__(self, x: jax.Array, train: bool) -> jax.Array:
        """Maps `[batch, time, channels]` to logits `[batch, classes]`."""
        for _ in range(2):
            x = nn.relu(nn.Conv(self.width, (5,))(x))
        x = nn.Dropout(0.1, deterministic=not train)(x.mean(axis=1))
        return nn.Dense(self.num_classes)(x)


har_jax.register_method("small_cnn", SmallCnn)

for method in ["small_cnn", *args.against]:
    config = {
        # Methods differ in their default windows, and a paired test needs the same test data.
        "data": {"name": args.data, "window": 50, "stride": 25},
        "model": {"name": method},
        "train": {"epochs": args.epochs},
    }
    results = har_jax.train(config, f"runs/own_model/{method}")  # Resumes if it was interrupted.
    print(f"{method}: test macro-F1 {results['test']['macro_f1']:.3f}")

for method in args.against:
    comparison = har_jax.compare("runs/own_model/small_cnn", f"runs/own_model/{method}")
    difference = comparison["scores"]["macro_f1"]["difference"]["mean"]
    print(f"small_cnn minus {method}: {difference:+.3f} per test subject")
