"""The labelling page of a long recording: its size, the time to open it, and its frames in a pan.

The signal is noise and its stamps jitter, so neither compresses. A label changes every half minute.
Chromium draws without a GPU, in a window of 1366 by 768. A page of one minute stands beside it.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
from playwright.sync_api import Browser

from benchmarks.browser import chromium
from har_jax import cli
from har_jax.cli.text import format_table

_RATE_HZ = 50
_PAN = """async () => {
  const [timeline, times] = [document.getElementById("timeline"), []];
  for (let frame = 0; frame <= 60; frame++) {
    timeline.dispatchEvent(new WheelEvent("wheel", { deltaX: frame < 30 ? 8 : -8 }));
    times.push(await new Promise(requestAnimationFrame));
  }
  return times;
}"""


def write_recording(path: Path, seconds: float) -> None:
    """Writes six channels, with a label on each row."""
    rng, rows = np.random.default_rng(0), np.arange(round(seconds * _RATE_HZ))
    columns = {"time": (rows / _RATE_HZ + rng.uniform(0, 0.004, len(rows))).round(4)}
    for name in (f"{sensor}_{axis}" for sensor in ("acc", "gyro") for axis in "xyz"):
        columns[name] = rng.standard_normal(len(rows)).round(5)
    columns["label"] = np.array(["sit", "walk", "run"])[rows // (30 * _RATE_HZ) % 3]
    pyarrow.csv.write_csv(pa.table(columns), path)


def clocks(browser: Browser) -> np.ndarray:
    """Returns the time, and the CPU seconds that all the browser's processes have used."""
    found = browser.new_browser_cdp_session().send("SystemInfo.getProcessInfo")["processInfo"]
    return np.array([time.perf_counter(), sum(process["cpuTime"] for process in found)])


def measure(browser: Browser, seconds: float, folder: Path) -> tuple:
    """Pans with half of the recording in view, and then with ever less."""
    source, output = folder / "recording.csv", folder / "label.html"
    write_recording(source, seconds)
    assert not cli.main(["label", f"--input={source}", f"--output={output}"])
    page = browser.new_page(viewport={"width": 1366, "height": 768}, offline=True)
    began = clocks(browser)
    page.goto(output.as_uri())
    page.wait_for_selector("#timeline[data-ready]")
    opened, frames = clocks(browser), list[float]()
    for halvings in (1, 4, 4, 2):
        for _ in range(halvings):
            page.keyboard.press("ArrowUp")
        frames += np.diff(page.evaluate(_PAN)).tolist()
    cpu = 1000 * (clocks(browser) - opened)[1] / len(frames)
    page.close()
    return (
        f"{seconds / 60:g}",
        output.stat().st_size / 1e6,
        "{:.1f} ({:.1f})".format(*(opened - began)),
        f"{np.median(frames):.0f} ({cpu:.0f})",
        f"{np.quantile(frames, 0.95):.0f}",
    )


def main() -> None:
    """Prints a row for a minute, and one for the long recording. A frame lasts at least 16.7 ms."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=8)
    lengths = 60, 3600 * parser.parse_args().hours
    with tempfile.TemporaryDirectory() as scratch, chromium() as browser:
        rows = [measure(browser, seconds, Path(scratch)) for seconds in lengths]
    header = ("minutes", "MB", "open s (CPU)", "frame ms (CPU)", "95th percentile")
    print(format_table(header, rows))


if __name__ == "__main__":
    main()
