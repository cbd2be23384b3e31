import numpy as np
import pytest

from har_jax import HarError
from har_jax.data.tfds.benchmarks import load_benchmark
from tests.originals import assert_same_windows, count_windows, write, zip_bytes

WALK = "Accelerometer-2011-03-24-09-51-07-walk-m10.txt"


@pytest.mark.parametrize(
    ("root", "models"), [("HMP_Dataset", "Walk_MODEL"), ("WHARF Data Set/Data", "MODELS/Walk")]
)
def test_models_and_meals_are_skipped_in_both_releases(manual, root, models):
    members = {
        f"{root}/Walk/{WALK}": "22 49 35\r\n0 63 34\r\n",
        f"{root}/{models}/{WALK}": "1 1 1\r\n",
        f"{root}/Eat_soup/Accelerometer-2011-03-24-13-33-22-eat_soup-f1.txt": "2 2 2\r\n",
    }
    write(manual, {"wharf/ADL_Dataset.zip": zip_bytes(members)})
    with pytest.raises(HarError, match="99 of the 100 files in Walk/"):
        load_benchmark("wharf")
    data = load_benchmark("wharf", allow_partial=True)
    assert data.signal.tolist() == [[22, 49, 35], [0, 63, 34]]
    assert (data.subjects, data.description.classes[data.labels[0]]) == (["m10"], "Walk")


@pytest.mark.real_data
def test_real_windows_equal_the_published_ones(real_files):
    real_files("wharf")
    data = load_benchmark("wharf")
    assert count_windows("wharf", data) == (3_871, 160, 80)
    published = np.load(real_files("jordao") / "LOTO/WHARF.npz")
    assert_same_windows("wharf", data, published, np.arange(12), rtol=0)
