"""Does the report's map stay smooth at 50,000 pipes? The peer is the same lines as one SVG, moved by its view box.

python -m benchmarks.map
"""

import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from playwright.sync_api import sync_playwright

from bayespipe.report import page
from bayespipe.report.map_layers import ShownMap
from bayespipe.report.maps import Layer, PipeMap
from bayespipe.support.lengths import Lengths

PIPES, FRAMES = 50_000, 60
FRAME_TIMES = """async ([frames, step]) => {
  const times = [];
  for (let at = 0; at <= frames; at++) { eval(step); times.push(await new Promise(requestAnimationFrame)); }
  return times.slice(1).map((time, at) => time - times[at]);
}"""
OUR_STEP = """document.querySelector('canvas')
  .dispatchEvent(new KeyboardEvent('keydown', {key: ['ArrowLeft', '+', 'ArrowRight', '-'][at % 4]}))"""
PEER_STEP = """document.querySelector('svg')
  .setAttribute('viewBox', [-9e3 + 600 * (at % 2), -9e3, 18e3 / (1 + at % 4 / 6), 18e3].join(' '))"""

if __name__ == "__main__":
    rng, ids = np.random.default_rng(0), pd.Series([f"M{at}" for at in range(PIPES)])
    points = (
        np.array([-80.5, 43.4])
        + rng.uniform(0, 0.16, (PIPES, 1, 2))
        + rng.normal(0, 3e-4, (PIPES, 4, 2)).cumsum(axis=1)
    )
    drawn = PipeMap(pd.Series(shapely.to_wkt(shapely.linestrings(points)), ids), Lengths())
    layer = Layer(
        "Risk",
        dict(zip("abcd", ["red", "orange", "blue", "grey"], strict=True)),
        pd.Series(rng.integers(4, size=PIPES), ids),
    )
    data = drawn.data([layer], pd.DataFrame({f"Fact {at}": ids.array for at in range(9)}, ids))
    summary = {"findings": [], "tests": [], "cautions": []}
    shown = {"title": "Map", "section": "survey.html", "converged": True, "summary": summary}
    lines = "".join(f'<path d="M{x} {y}l{" ".join(map(str, steps))}"/>' for _, x, y, *steps in data["lines"])
    texts = {
        "bayespipe": (page._rendered("layout.html", **shown, pipe_map=ShownMap(data, {}, 0)), OUR_STEP),
        "SVG": (f'<svg width="950" height="540" fill="none" stroke="red" stroke-width="20">{lines}</svg>', PEER_STEP),
    }
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for name, (text, step) in texts.items():
            (path := Path(scratch, f"{name}.html")).write_text(text, encoding="utf-8")
            tab, start = browser.new_page(bypass_csp=True), time.perf_counter()
            tab.goto(path.as_uri())
            tab.evaluate("new Promise(requestAnimationFrame)")
            opened, times = time.perf_counter() - start, tab.evaluate(FRAME_TIMES, [FRAMES, step])
            print(
                f"{name}: {len(text) / 1e6:.1f} MB, open in {opened:.1f} s, a frame in {np.median(times):.0f} ms "
                f"(worst {max(times):.0f})"
            )
