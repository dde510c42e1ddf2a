"""The README's headline figures are those of the built book and the stored benchmark."""

import re
from pathlib import Path

from retrialkit.book.reproduction import performance
from retrialkit.book.reproduction.chapters import find_chapters
from retrialkit.book.reproduction.printed import read_differences
from retrialkit.book.reproduction.verdicts import UNKNOWN_CAUSE

README = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")


def numbers(text):
    return [int(number.replace(",", "")) for number in re.findall(r"\d[\d,]*", text)]


def test_the_counts_are_the_scorecard_s(pages):
    totals = pages["book/scorecard.html"].select_one("article table").select("tr")[-1]
    match, explained, unknown, new, _ = numbers(totals.get_text(" "))
    paragraph = README.partition("## Results\n\n")[2].partition("\n\n")[0]
    # Rounding may move a few cells on another machine, so the causes are counted as listed.
    causes = [row["cause"] for each in find_chapters() for row in read_differences(each.name)]
    total, listed = match + explained + unknown, causes.count(UNKNOWN_CAUSE)
    assert numbers(paragraph) == [total, total - len(causes), len(causes) - listed, listed, new]


def test_the_ratios_are_the_benchmark_s():
    measured = {float(f"{ratio:.2g}") for ratio in performance.read_results()["ratio"]}
    quoted = [float(n.replace(",", "")) for n in re.findall(r"(?m)\| ([\d,.]+) \|$", README)]
    assert len(quoted) == 7
    assert set(quoted) <= measured
