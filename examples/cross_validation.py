"""Cross-validates a method with scikit-learn, testing on people that it never saw.

python examples/cross_validation.py --data=watch --method=convlstm --epochs=5
"""

import argparse

from sklearn.model_selection import GroupKFold, cross_val_score

import har_jax

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--data", default="watch", help="a benchmark, or a folder of recordings")
parser.add_argument("--method", default="convlstm", help="a network from `har-jax list`")
parser.add_argument("--epochs", type=int, default=5)
args = parser.parse_args()

data = har_jax.load_dataset(args.data)
X, y, groups = data.windows(window=50, stride=25)  # X is [n, time, channels]

classifier = har_jax.WindowClassifier(
    args.method,
    config={"train.epochs": args.epochs},
    rate_hz=data.description.rate_hz,
    channels=data.description.channel_names,
    random_state=0,
)
scores = cross_val_score(
    classifier,
    X,
    y,
    groups=groups,
    cv=GroupKFold(3),
    scoring="f1_macro",
    params={"groups": groups},  # So that `fit` also validates on whole subjects.
    error_score="raise",
)
print(f"Macro-F1 per window: {scores.mean():.3f}, from folds of {scores.round(3)}")
