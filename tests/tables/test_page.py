import csv
import dataclasses
import io
import json
from pathlib import Path

import pytest

from har_jax.errors import HarError
from har_jax.tables.formats import as_csv, as_latex, as_markdown
from har_jax.tables.page import make_page
from har_jax.tables.registry import TABLES
from har_jax.tables.results import Result, read_result, read_results, write_result
from har_jax.tables.table import Cell, Experiment, Quoted, Row, Table

ROOT = Path(__file__).parents[2]
RAN, UNRUN = Experiment("wharf", "lstm", "loso"), Experiment("skoda", "lstm")
TABLE = Table(
    "both",
    "Both",
    "50% of a_b.",
    ["data"],
    ["trees", "accuracy"],
    [
        Row(["R&D"], [Quoted("55.5"), Cell(RAN, "accuracy", "72.50 ± 1.25")]),
        Row(["other"], [Quoted("44.4"), Cell(UNRUN, "accuracy", "91.59")]),
    ],
)
# The folds' means over seeds are 0.6, 0.7 and 0.8.
RESULT = Result(
    command="har-jax reproduce --table=both",
    overrides={},
    config={"train.epochs": 9},
    versions={},
    hardware="2 CPU cores",
    seconds=180.0,
    partial=False,
    warnings=[],
    folds=[
        {"name": name, "seed": seed, "epochs": 4 + seed, "accuracy": score + shift}
        for name, score in zip("abc", (0.6, 0.7, 0.8), strict=True)
        for seed, shift in enumerate((-0.05, 0.05))
    ],
)


def markdown(table=TABLE, **changes):
    return as_markdown(table, {RAN.name: dataclasses.replace(RESULT, **changes)})


def test_markdown_keeps_ours_apart_from_published():
    assert markdown().splitlines()[4:] == [
        "| data | quoted: trees | ours: accuracy | published | gap |",
        "| --- | --: | --: | --: | --: |",
        "| R&D | 55.5 | 70.0 ± 10.0 (a) | 72.50 ± 1.25 | -2.5 |",
        "| other | 44.4 | not run | 91.59 | - |",
        "",
        "- (a) `har-jax reproduce --table=both`: seeds 0 to 1; a budget of 9 epochs, "
        "of which 4 to 5 ran; 1 run in 3 min on 2 CPU cores.",
    ]
    assert "70.0 [60.0, 80.0] (a)" in markdown(dataclasses.replace(TABLE, spread="range"))


def test_a_column_has_a_mean_only_if_all_its_cells_were_run():
    text = markdown(dataclasses.replace(TABLE, mean_of="columns"))
    assert "| mean | 50.0 | - | 82.0 | - |" in text


def test_one_fold_spreads_over_its_seeds():
    assert "60.0 ± 7.1 (a)" in markdown(folds=RESULT.folds[:2])
    assert "| 55.0 (a) |" in markdown(folds=RESULT.folds[:1])


def test_there_is_no_gap_off_the_papers_protocol():
    assert "(a, partial)" in markdown(partial=True)
    assert "gap" not in markdown(partial=True)
    assert "gap" not in markdown(overrides={"data.window": "8"})
    assert "gap" not in markdown(dataclasses.replace(TABLE, is_comparable=False))
    assert "gap" in markdown(overrides={"data.allow_partial": "true", "train.epochs": "9"})


def test_each_budget_has_its_own_note():
    other = dataclasses.replace(RESULT, config={"train.epochs": 5}, seconds=None)
    text = as_markdown(TABLE, {RAN.name: RESULT, UNRUN.name: other})
    assert "| other | 44.4 | 70.0 ± 10.0 (b) |" in text
    assert text.endswith("a budget of 5 epochs, of which 4 to 5 ran; 1 run on 2 CPU cores.\n")


def test_csv_and_latex():
    quoted, ran, _, unrun = csv.DictReader(io.StringIO(as_csv(TABLE, {RAN.name: RESULT})))
    assert [quoted[key] for key in ("status", "mean", "quoted")] == ["quoted", "", "55.5"]
    assert [ran[key] for key in ("mean", "worst", "gap")] == ["70.00", "60.00", "-2.50"]
    assert [unrun[key] for key in ("status", "mean", "published")] == ["not run", "", "91.59"]
    latex = as_latex(TABLE, {RAN.name: RESULT})
    assert r"R\&D & 55.5 & 70.0 $\pm$ 10.0 (a) & 72.50 $\pm$ 1.25 & -2.5 \\" in latex
    assert r"\caption{Both. 50\% of a\_b.}" in latex
    assert "-{}-table" in latex


SECTION = "[[sections]]\ntitle = 'Paper'\ntables = ['both']\nnot_run = 'No files.'\n"


def page_of(notes, folder, tables=(TABLE,)):
    write_result(folder, RAN, RESULT)
    (folder / "notes.toml").write_text(notes)
    return make_page(folder, tables)


def test_the_page_shows_a_measurement_once_and_says_once_what_was_not_run(tmp_path):
    third = Row(["x"], [Quoted(""), Cell(Experiment("hapt", "svm"), "accuracy")])
    tables = [
        TABLE,
        dataclasses.replace(TABLE, name="again", title="Again"),
        dataclasses.replace(TABLE, name="idle", title="Idle", rows=[third]),
    ]
    notes = SECTION.replace("'both'", "'both', 'again', 'idle'") + "[tables]\nboth = 'Why.'"
    assert page_of(notes, tmp_path, tables).split("\n\n")[2:] == [
        "## Paper",
        "### Both",
        "50% of a_b.",
        "|data|quoted: trees|ours: accuracy|published|gap|\n|---|--:|--:|--:|--:|\n"
        "|R&D|55.5|70.0±10.0 (a)|72.50±1.25|-2.5|",
        "Why.",
        "**Commands and budgets**",
        markdown().splitlines()[-1],
        "**Not run:** 1 of 2 cells of `both`, 1 of 2 cells of `again`, `idle`. No files.\n",
    ]


def test_a_sections_tables_share_their_marks(tmp_path):
    write_result(tmp_path, UNRUN, dataclasses.replace(RESULT, command="other"))
    first = dataclasses.replace(TABLE, name="first", rows=TABLE.rows[1:])
    page = page_of(SECTION.replace("'both'", "'first', 'both'"), tmp_path, [first, TABLE])
    assert page.count("|other|44.4|70.0±10.0 (a)|") == 2
    assert "|R&D|55.5|70.0±10.0 (b)|" in page
    assert page.count("- (a) `other`") == page.count("- (b) `har-jax") == 1
    assert "Not run" not in page


def test_a_missing_cell_of_a_measured_row_is_a_dash(tmp_path):
    row = Row(["R&D"], [Cell(RAN, "macro_f1"), Cell(RAN, "accuracy")])
    page = page_of(SECTION, tmp_path, [dataclasses.replace(TABLE, rows=[row])])
    assert "|R&D|-|70.0±10.0 (a)|" in page


@pytest.mark.parametrize(
    ("notes", "message"),
    [
        ("", "list both in exactly one"),
        (SECTION * 2, "list both in exactly one"),
        (SECTION + "[tables]\nbath = ''", r"Unknown table in .*notes\.toml: 'bath'"),
        (SECTION.replace("not_run", "why"), "takes title, tables and not_run"),
        (SECTION.replace("No files.", ""), "'Paper' lacks results. Say why"),
    ],
)
def test_notes_must_account_for_every_table(notes, message, tmp_path):
    with pytest.raises(HarError, match=message):
        page_of(notes, tmp_path)


def page_citing(citation, folder):
    return page_of(f"introduction = 'We score {citation}.'\n{SECTION}", folder)


def test_prose_cites_the_mean_of_a_cell(tmp_path):
    assert "We score 70.0.\n" in page_citing("{both: R&D; accuracy}", tmp_path)


@pytest.mark.parametrize(
    ("citation", "message"),
    [
        ("{bath: R&D}", "Unknown table of"),
        ("{both: nowhere}", "Unknown row"),
        ("{both: accuracy}", "names 2 cells"),
        ("{both: other}", "has no result"),
    ],
)
def test_a_citation_must_name_one_measured_cell(citation, message, tmp_path):
    with pytest.raises(HarError, match=message) as caught:
        page_citing(citation, tmp_path)
    assert f"{citation} in notes.toml" in str(caught.value)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda contents: [contents], "is damaged"),
        (lambda contents: contents | {"folds": []}, "is damaged"),
        (lambda contents: contents | {"folds": [{"name": "a"}]}, "is damaged"),
        (lambda contents: {"format_version": 1}, "is damaged"),
        (lambda contents: contents | {"format_version": 99}, "Upgrade har-jax"),
    ],
)
def test_a_bad_result_is_named(change, message, tmp_path):
    write_result(tmp_path, RAN, RESULT)
    (path,) = tmp_path.iterdir()
    path.write_text(json.dumps(change(json.loads(path.read_text()))))
    with pytest.raises(HarError, match=f"{path.name}.* {message}"):
        read_result(tmp_path, RAN)


def test_the_page_of_results_is_current():
    page = make_page(ROOT / "results", list(TABLES.values()))
    remedy = "Run `python -m har_jax.tables.page results docs/results.md`."
    assert (ROOT / "docs/results.md").read_text(encoding="utf-8") == page, remedy


def test_every_kept_result_belongs_to_a_table():
    kept = {path.stem for path in (ROOT / "results").glob("*.json")}
    assert kept == read_results(ROOT / "results", TABLES.values()).keys()


def test_every_table_is_documented():
    text = (ROOT / "docs/reproducing.md").read_text(encoding="utf-8")
    assert not [name for name in TABLES if f"`{name}`" not in text]


def test_a_ratio_of_counts_is_pooled_and_a_rate_is_no_percentage():
    counts = [(2.0, 0.5), (0.0, 1.5)]
    folds = [
        {"name": k, "seed": 0, "false_alarms_per_hour": rate, "false_alarms_per_hour_of": hours}
        | {"event_precision": 0.0, "event_precision_of": 0}
        for k, (rate, hours) in enumerate(counts)
    ]
    result = dataclasses.replace(RESULT, folds=folds)
    assert result.summary("false_alarms_per_hour")["mean"] == 0.5
    assert not result.has("event_precision")
