"""Each check in the browser fails on a small page with that one fault, and passes without it."""

import pytest

WIDE = '<p style="width: 900px; text-align: right">far</p>'
SOUND = rf"""<!doctype html><meta charset="utf-8"><link rel="icon" href="data:,">
<script defer src="mathjax/tex-chtml.js"></script>
<article><p id="here" class="math">\(\frac12\)</p><a href="page.html#here">link</a>
<div style="overflow-x: auto">{WIDE}</div>"""
PICTURE = "data:image/svg+xml,<svg xmlns='http://www.w3.org/2000/svg' width='700' height='400'/>"
FAULTS = [
    ("TeX error", r"\(\frac{1}\)"),
    ("undefined in TeX", r"\(\nosuchmacro\)"),
    ("undefined in TeX", r"\(\eqref{nowhere}\)"),
    ("raw TeX", "<p>$P_b$</p>"),
    ("raw TeX", '<p class="math">x^2</p>'),
    ("image", '<img src="page.html">'),
    ("too small to read", f'<figure><img width="200" src="{PICTURE}"></figure>'),
    ("failed request", '<script src="missing.js"></script>'),
    ("outside request", '<script src="/above-the-sub-path.js"></script>'),
    ("script error", "<script>missing()</script>"),
    ("broken link", '<a href="missing.html">link</a>'),
    ("broken link", '<a href="#missing">link</a>'),
    ("broken link", '<a href="/page.html">link</a>'),
    ("bad break", '<p style="width: 1em"><span class="pre">--handle-time</span></p>'),
    ("bad break", r'<p><span class="math">\(x\)<br></span>.</p>'),
    ("sideways scroll", WIDE),
    ("sideways scroll", f"<style>article {{ overflow-x: auto }}</style>{WIDE}"),
    ("clipped", f'<div style="overflow: hidden">{WIDE}</div>'),
    ("clipped", '<p style="overflow: auto hidden; height: 5px">tall</p>'),
    ("clipped", '<p style="overflow: auto; text-indent: -20px">left</p>'),
]


@pytest.fixture
def page_with(visit, site, tmp_path):
    def open_page(html):
        (tmp_path / "mathjax").symlink_to(site / "_static" / "mathjax")
        (tmp_path / "page.html").write_text(SOUND + html, encoding="utf-8")
        return visit(tmp_path, "page.html", 360)

    return open_page


def test_a_sound_page_passes(page_with):
    assert page_with("").faults() == []


@pytest.mark.parametrize(("kind", "html"), FAULTS, ids=[kind for kind, _ in FAULTS])
def test_a_fault_is_found(page_with, kind, html):
    assert {fault.partition(":")[0] for fault in page_with(html).faults()} == {kind}


def test_a_request_to_another_server_is_noted_and_never_sent(page_with, serve, tmp_path):
    other = serve(tmp_path)
    tab = page_with(f'<script src="{other.url}script.js"></script>')
    assert tab.faults() == [f"outside request: {other.url}script.js"]
    assert other.requests == []


def test_a_slider_that_changes_nothing_is_found(page_with):
    tab = page_with(
        """<figure class="rk-explorer"><svg role="img" id="plot"></svg>
        <input type="range" aria-label="live" oninput="plot.textContent = this.value">
        <input type="range" aria-label="dead"></figure>"""
    )
    assert tab.dead_sliders() == ["dead"]
