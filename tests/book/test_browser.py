"""The built book in a real browser, over file:// with no network."""

import re
import shutil
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pytest

import senbd
from senbd.verification.exponent import window

pytestmark = pytest.mark.built

FAULTS = r"""async () => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  if (all(".math").length && window.MathJax?.startup) await MathJax.startup.promise;
  const prose = document.querySelector("article").cloneNode(true);
  prose.querySelectorAll("pre, code, script, mjx-container").forEach((node) => node.remove());
  const markup = prose.textContent.match(/\$|\\[a-z(\[]|\{eval\}|np\.float64/g) ?? [];
  const page = document.documentElement;
  return [
    ...all(".math:not(:has(mjx-container))").map((m) => "raw maths: " + m.textContent),
    ...all("mjx-merror, mjx-mtext[style*='red']").map((m) => "bad maths: " + m.textContent),
    ...markup.map((m) => "raw markup: " + m),
    ...all("img").filter((i) => !i.naturalWidth).map((i) => "broken image: " + i.src),
    ...all("article img").filter((i) => !i.alt.includes(" ")).map((i) => "no alt text: " + i.src),
    ...(page.scrollWidth > page.clientWidth ? ["scrolls sideways"] : []),
  ];
}"""


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("google-chrome")
    assert program, "install Chromium"
    with sync_playwright() as playwright:
        no_lookups = "--host-resolver-rules=MAP * ~NOTFOUND"
        yield playwright.chromium.launch(executable_path=program, args=[no_lookups])


@pytest.fixture
def page(browser):
    context = browser.new_context(viewport={"width": 360, "height": 740}, offline=True)
    yield context.new_page()
    context.close()


def faults_of(page, url):
    faults = []
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or faults.append(r.url))
    page.on("requestfailed", lambda request: faults.append(f"failed: {request.url}"))
    page.on("pageerror", lambda error: faults.append(f"script: {error}"))
    page.goto(url)
    faults += page.evaluate(FAULTS)
    for link in set(page.eval_on_selector_all("a[href]", "links => links.map(a => a.href)")):
        parts = urlsplit(link)
        if parts.scheme == "file":
            try:
                with open(url2pathname(parts.path), encoding="utf-8") as target:
                    if parts.fragment and f'id="{parts.fragment}"' not in target.read():
                        faults.append(f"no anchor: {link}")
            except OSError:
                faults.append(f"broken link: {link}")
    return faults


def test_each_page_is_sound(page, html, name):
    assert faults_of(page, (html / f"{name}.html").as_uri()) == []


def test_an_unsound_page_is_caught(page, tmp_path):
    bad = tmp_path / "bad.html"
    bad.write_text(
        '<article><span class="math">x</span>$y<img src="gone.png"><a href="gone.html">a</a>'
        '<a href="#gone">b</a><div style="width: 900px">c</div>'
        '<img src="http://127.0.0.1/image.png"></article>'
    )
    found = " ".join(faults_of(page, bad.as_uri()))
    kinds = "raw maths|raw markup|broken image|broken link|no anchor|sideways| http://127.0.0.1"
    assert [kind for kind in kinds.split("|") if kind not in f" {found}"] == []


def test_search(page, html):
    page.goto((html / "index.html").as_uri())
    page.locator("button.search-button__button:visible").first.click()
    box = page.locator("input[name=q]:visible")
    box.fill("eigenvalues")
    box.press("Enter")
    page.locator("ul.search a", has_text="The eigenstructure of H").first.click()
    page.wait_for_url(re.compile("eigenstructure"))
    assert "eigenstructure" in page.locator("article h1").first.inner_text()


def test_the_sliders_agree_with_the_package(page, html):
    page.goto((html / "book" / "start" / "explore.html").as_uri())
    drawn = set()
    for key in ("Home", "End"):
        for slider in page.locator("#explorer input").all():
            slider.press(key)
            shown = page.eval_on_selector_all(
                "#explorer [data-value]",
                "nodes => nodes.map(n => [n.dataset.part, +n.dataset.value, +n.textContent])",
            )
            value = {name: exact for name, exact, _ in shown}
            kernel = senbd.Kernel(value["n"], value["alpha"] / value["n"])
            model = senbd.Model(value["nu0"], value["omega"], kernel)
            names = ("exponent", "cutoff", "low", "high")
            assert [value[name] for name in names] == pytest.approx(
                [model.exponent, model.cutoff, *window(model)]
            )
            assert all(text == pytest.approx(exact, rel=1e-3) for _, exact, text in shown)
            drawn.add(page.get_attribute("[data-part=law]", "points"))
    assert len(drawn) == 8 and "NaN" not in "".join(drawn)
