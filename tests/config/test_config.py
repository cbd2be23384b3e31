import json

import pytest

from har_jax import HarError, default_config
from har_jax.config.loading import load_config, override, shipped_configs
from har_jax.config.settings import parse_settings, resolve


@pytest.mark.parametrize("name", shipped_configs())
def test_shipped_configs_are_named_for_what_they_run_and_survive_json(name):
    settings = resolve(load_config(name))
    assert name.startswith(settings.data.name.partition("_har")[0])
    assert name.endswith(settings.method_name)
    assert parse_settings(json.loads(json.dumps(settings.to_dict()))) == settings


@pytest.mark.parametrize(
    ("data", "dropouts", "gamma", "scheme"),
    [
        ("opportunity", [0.5, 0.25, 0.5], 3e-4, "orthogonal"),
        ("pamap2", [0.9, 0, 0.5], 3e-3, "pytorch"),
        ("skoda", [0.5, 0.25, 0], 0.3, "orthogonal"),
        ("hospital", [0.5, 0.25, 0.5], 0.3, "orthogonal"),
    ],
)
def test_the_papers_settings(data, dropouts, gamma, scheme):
    settings = resolve(load_config(f"configs/{data}_attend.py"))
    places = ("feature", "recurrent", "classifier")
    assert [settings.model[f"{place}_dropout"] for place in places] == dropouts
    assert (settings.objective["centre_weight"], settings.model["init_scheme"]) == (gamma, scheme)
    train = settings.train
    assert (train.epochs, train.batch_size, train.learning_rate) == (300, 256, 1e-3)
    assert (train.decay_rate, train.decay_epochs) == (0.9, 10)
    assert (settings.data.window, settings.data.stride) == (24, 12)


def test_text_overrides_take_the_type_of_their_key():
    changes = {"seed": "3", "objective.mixup": "False", "train.learning_rate": "1e-2"}
    settings = override(default_config("watch"), changes)
    assert (settings.seed, settings.train.learning_rate) == (3, 0.01)
    assert settings.objective["mixup"] is False


def test_another_data_set_brings_its_defaults_and_keeps_deliberate_values():
    settings = override(load_config("pamap2_attend"), {"data.name": "daphnet"})
    assert (settings.data.window, settings.model["feature_dropout"]) == (32, 0.9)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("train.epoch", 1, "Did you mean 'train.epochs'"),
        ("trian.epochs", 1, "Did you mean 'train.epochs'"),
        ("model.mixup", 0, "Did you mean 'objective.mixup'"),
        ("sead", 1, "Did you mean 'seed'"),
        ("train", 1, "train is a section"),
        ("train.epochs", "1.5", "train.epochs must be a whole number, not '1.5'"),
        ("train.epochs", 0, "train.epochs must be at least 1"),
        ("train.learning_rate", "nan", "must be a number"),
        ("model.feature_dropout", 1, "below 1"),
        ("objective.mixup", "maybe", "must be true or false"),
        ("objective.centre_form", "papers", "Did you mean 'paper'"),
        ("model.name", "atend", "Did you mean 'attend'"),
    ],
)
def test_bad_overrides_are_explained(key, value, message):
    with pytest.raises(HarError, match=message):
        override(default_config("watch"), {key: value})


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x = 1", "no get_config"),
        ("def get_config(:", "line 1"),
        ("def get_config():\n  return 3", "not int"),
        (
            "import har_jax\ndef get_config():\n  har_jax.default_config('watch').train.epoch = 1",
            'line 3: .*Did you mean "epochs"',
        ),
    ],
)
def test_a_bad_config_file_is_named(tmp_path, source, message):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(HarError, match=f"mine.py.*{message}"):
        load_config(str(tmp_path / "mine.py"))
