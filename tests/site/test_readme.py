"""The README's headline figures are those of the built book and the stored benchmark."""

import re
from pathlib import Path

from retrialkit.book.reproduction import performance

README = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")


def numbers(text):
    return [int(number.replace(",", "")) for number in re.findall(r"\d[\d,]*", text)]


def test_the_counts_are_the_scorecard_s(pages):
    totals = pages["book/scorecard.html"].select_one("article table").select("tr")[-1]
    match, explained, unknown, new, _ = numbers(totals.get_text(" "))
    paragraph = README.partition("## Results\n\n")[2].partition("\n\n")[0]
    assert numbers(paragraph) == [match + explained + unknown, match, explained, unknown, new]


def test_the_ratios_are_the_benchmark_s():
    measured = {float(f"{ratio:.2g}") for ratio in performance.read_results()["ratio"]}
    quoted = numbers(" ".join(re.findall(r"(?m)\| ([\d,]+) \|$", README)))
    assert len(quoted) == 5
    assert set(quoted) <= measured
