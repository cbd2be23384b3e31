"""The C library, compiled as users would compile it, against Python."""

import dataclasses
import os
import re
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from har_jax.data.recordings import Channel
from har_jax.data.windows import cut_windows
from har_jax.deployment import functions
from har_jax.deployment.c.generating import Array, Call, Program
from har_jax.deployment.c.memory import plan_memory
from har_jax.deployment.c.running import find_compiler
from har_jax.deployment.quantising import Examples
from har_jax.deployment.writing import write_c
from har_jax.errors import HarError
from har_jax.inference.classifier import CalibratedClassifier
from har_jax.models import registry
from tests.deployment.test_writing import (
    DESCRIPTION,
    LABELS,
    SCALE,
    SEEN,
    SIGNAL,
    UNSEEN,
    WINDOW,
    small_model,
    with_random_weights,
)

pytestmark = pytest.mark.skipif(not find_compiler(), reason="needs a C compiler")

WARNINGS = ["-O2", "-Wall", "-Wextra", "-pedantic", "-Wdouble-promotion", "-Werror"]
LANGUAGES = {"c": ["cc", "-std=c99"], "c++": ["c++", "-x", "c++", "-std=c++11"]}
NAMES = ('a "b" \\', "*/ #error", "??/\n%s", "歩く🚶", "\t7", "double", "{{ x }}")
STREAM = """
#include <stdio.h>
#include "har_model.h"
#include "wrist_2_model.h"

int main(void) {
    har_state state;
    float sample[HAR_CHANNELS], probabilities[HAR_CLASSES];
    int count = 0;
    for (int k = 0; k < HAR_CLASSES; ++k) printf("%s|", wrist_2_class_names[k]);
    printf("%s|%s|%g|", wrist_2_channel_names[0], wrist_2_channel_units[0], (double)HAR_RATE_HZ);
    har_reset(&state);
    while (fread(sample, sizeof sample, 1, stdin)) {
        if (++count == 101) har_reset(&state);
        if (!har_push(&state, sample, probabilities)) continue;
        printf("%d ", count);
        for (int k = 0; k < HAR_CLASSES; ++k) printf("%.8f ", (double)probabilities[k]);
    }
    return 0;
}
"""
ARDUINO = """
#include <stdio.h>
struct {
    void begin(long) {}
    bool available() { int next = getchar(); return ungetc(next, stdin) != EOF; }
    float parseFloat() { float value; return scanf("%f,", &value) == 1 ? value : 0; }
    void readStringUntil(char end) { while (getchar() != end) {} }
    void print(const char *text) { printf("%s", text); }
    void println(const char *text) { puts(text); }
} Serial;
enum { LOW, HIGH, OUTPUT, LED_BUILTIN };
void pinMode(int, int) {}
void digitalWrite(int, int level) { printf("LED %d\\n", level); }
#include "model.ino"
int main() { for (setup(); Serial.available();) loop(); }
"""


def network(name):
    return CalibratedClassifier(with_random_weights(small_model(name), snapshots=1), 0.6)


def build(folder, language, *arguments):
    command = [*LANGUAGES[language], *WARNINGS, *arguments, "-lm"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    """Two libraries in one folder. The second has 8 bits, another prefix, and awkward names."""
    folder, classifier = tmp_path_factory.mktemp("c") / "model", network("tiny")
    plain = write_c(folder, classifier, DESCRIPTION, SCALE, {})
    windows = [cut_windows(SIGNAL, starts, WINDOW)[:, None] for starts in (SEEN, UNSEEN)]
    channels = (Channel('x"*/', "acc", "m/s²"), *DESCRIPTION.channels[1:])
    awkward = dataclasses.replace(DESCRIPTION, classes=NAMES, channels=channels)
    examples = Examples(*map(list, windows), LABELS[UNSEEN])
    origin = {"fold": "*/"}
    small = write_c(folder, classifier, awkward, SCALE, origin, prefix="wrist_2", examples=examples)
    return folder, classifier, plain, small


@pytest.mark.parametrize(
    ("language", "macro", "hop"),
    [
        ("c", "", 12),
        ("c++", "", 12),
        ("c", "1", 1),
        ("c", "24", 24),
        ("c", "HAR_WINDOW-4", 20),
        ("c++", "1<<2", 4),
    ],
)
def test_a_stream_answers_as_python_does_and_names_stay_text(tiny, language, macro, hop):
    folder, classifier, *_ = tiny
    (folder / "main.c").write_text(STREAM)
    flags = [f"-DHAR_HOP={macro}"] if macro else []
    build(folder, language, *flags, "main.c", "har_model.c", "wrist_2_model.c", "-o", "stream")
    output = subprocess.check_output(folder / "stream", input=SIGNAL[:200].tobytes()).decode()
    *texts, numbers = output.split("|")
    assert texts == [*NAMES, 'x"*/', "m/s²", "50"]
    rows = np.array(numbers.split(), float).reshape(-1, 8)
    starts = np.r_[0 : 101 - WINDOW : hop, 100 : 201 - WINDOW : hop]
    np.testing.assert_array_equal(rows[:, 0], starts + WINDOW)
    np.testing.assert_allclose(rows[:, 1:], classifier.classify(SIGNAL, starts), atol=1e-5)


@pytest.mark.parametrize("language", ["c", "c++"])
@pytest.mark.parametrize("macro", ["0", "-1", "HAR_WINDOW+1", "HAR_WINDOW*0.5", "HAR_WINDOW&1"])
def test_a_hop_out_of_range_does_not_compile(tiny, language, macro):
    command = [*LANGUAGES[language], f"-DHAR_HOP={macro}", "-fsyntax-only", "har_model.c"]
    done = subprocess.run(command, cwd=tiny[0], capture_output=True, text=True, check=False)
    assert done.returncode
    assert "HAR_HOP_must_be_a_whole_number_from_1_to_HAR_WINDOW" in done.stderr


def test_the_sketch_prints_activities(tiny):
    folder, classifier, *_ = tiny
    (folder / "board.cpp").write_text(ARDUINO)
    build(folder, "c", "-c", "har_model.c")
    build(folder, "c++", "board.cpp", "-x", "none", "har_model.o", "-o", "board")
    lines = "".join(",".join(map(str, sample)) + "\n" for sample in SIGNAL)
    printed = subprocess.check_output(folder / "board", input=lines, text=True).split()
    rows = classifier.classify(SIGNAL, np.arange(0, len(SIGNAL) - WINDOW + 1, 12))
    assert printed == [DESCRIPTION.classes[k] for k in rows.argmax(axis=1)]


def test_the_costs_are_those_of_the_layers_and_nothing_else_is_linked(tiny):
    folder, _, plain, small = tiny
    kernels = [5 * 14 * 16, 3 * 16 * 20, 3 * 20 * 24, 3 * 24 * 28, 56 * 7]
    magnitudes = 24 * 6 * 2
    work = np.dot(kernels, [12, 12, 6, 6, 1]) + magnitudes
    assert plain.cost.multiply_adds == small.cost.multiply_adds == work
    assert plain.cost.weights == pytest.approx(4 * sum(kernels), rel=0.03)
    assert small.cost.weights == pytest.approx(sum(kernels) + 9 * 95, rel=0.03)
    assert plain.agreement.windows == small.agreement.windows == 64
    for name in ("har_model.c", "wrist_2_model.c"):
        code = re.sub(r'".*"', "", (folder / name).read_text(encoding="ascii"))
        assert not re.search(r"double|malloc|FILE|stdio", code)


def test_a_library_that_disagrees_replaces_nothing(tmp_path, monkeypatch):
    (tmp_path / "har_model.c").write_text("the earlier model")
    classify = functions.classify
    monkeypatch.setattr(functions, "classify", lambda c, x: classify(c, x) + 2e-4)
    with pytest.raises(HarError, match="differs from the trained one"):
        write_c(tmp_path, network("tiny"), DESCRIPTION, SCALE, {})
    assert [path.read_text() for path in tmp_path.iterdir()] == ["the earlier model"]


NETWORKS = [name for name in registry.METHODS if registry.find_method(name).is_network]


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(set(NETWORKS) - {"tiny", "lstm", "convlstm", "lstm_s"}))
def test_every_kind_of_network_compiles_without_warnings(name, tmp_path):
    model = small_model(name, {"filters": 32} if name == "unet" else {})
    inner = with_random_weights(model, snapshots=2 if name == "ensemble_lstm" else 1)
    written = write_c(tmp_path, CalibratedClassifier(inner, 0.6), DESCRIPTION, SCALE, {})
    assert written.agreement.windows == 64
    for language in LANGUAGES:
        build(tmp_path, language, "-O0", "-c", "har_model.c", "-o", os.devnull)


@given(st.data())
def test_no_value_is_overwritten_before_its_last_use(data):
    arrays, calls = [Array("float", "windows", (4,))], []
    for step in range(data.draw(st.integers(1, 12))):
        inputs = data.draw(st.lists(st.sampled_from(arrays), min_size=1, max_size=2))
        operator = data.draw(st.sampled_from(["Add", "Reshape", "Conv"]))
        size = data.draw(st.integers(1, 9)) if operator == "Conv" else inputs[0].size
        arrays.append(Array("float", f"value_{step}", (size,)))
        calls.append(Call(operator, str(step), inputs, [arrays[-1]]))
    plan = plan_memory(Program({}, {}, calls), "result")
    writers = {"windows": "windows"}
    for call in calls:
        is_view = call.operator == "Reshape"
        writers[call.outputs[0].name] = writers[call.inputs[0].name] if is_view else call.function
    pool = np.full(plan.pools.get("float", 0), "", object)

    def cells(array):
        offset = int(re.search(r"\d+", array.name)[0])
        assert offset + array.size <= len(pool)
        return pool[offset : offset + array.size]

    for call in plan.calls:
        if call.operator == "Conv":  # It may write before it has read everything.
            cells(call.outputs[0])[:] = call.function
        for placed, original in zip(call.inputs, calls[int(call.function)].inputs, strict=True):
            found = {"windows"} if placed.name == "windows" else set(cells(placed))
            assert found == {writers[original.name]}
        cells(call.outputs[0])[:] = call.function
