// What a reader would find wrong with the open page, as a list of "kind: detail".
async () => {
  const faults = new Set();
  const report = (kind, detail) => faults.add(`${kind}: ${detail.trim().slice(0, 120)}`);
  const all = (selector) => [...document.querySelectorAll(selector)];
  const article = document.querySelector("article") ?? document.querySelector("main");

  await window.MathJax?.startup?.promise;
  for (const details of all("article details")) details.open = true;
  for (const image of document.images) {
    image.loading = "eager";
    await image.decode().catch(() => report("image", image.src));
  }
  for (const image of all("figure img")) {
    const scale = image.getBoundingClientRect().width / image.naturalWidth;
    if (scale && scale < 0.7) report("too small to read", image.alt);
  }
  article.getBoundingClientRect(); // a layout asks for the fonts
  await document.fonts.ready;
  await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
  // The sidebars slide into place after a change of width: skip to the end of that.
  const moving = () => document.getAnimations().filter((one) => one instanceof CSSTransition);
  while (moving().length) for (const transition of moving()) transition.finish();

  for (const { math, root } of window.MathJax?.startup?.document?.math ?? []) {
    root.walkTree((node) => {
      if (node.isKind("merror")) report("TeX error", math);
      if (!node.isKind("mtext")) return;
      // MathJax writes an unknown macro as text, and an unknown label as question marks.
      if (/^\\|\?\?\?/.test(node.getText())) report("undefined in TeX", node.getText());
    });
  }
  for (const math of all(".math:not(:has(mjx-container))")) report("raw TeX", math.textContent);

  // Each piece of content, with the innermost element that could clip it.
  const pieces = all("article :is(img, svg, input, mjx-math)").map((element) => [
    element.getBoundingClientRect(),
    element.parentElement,
    element.alt || element.parentElement.textContent || element.localName,
  ]);
  const texts = document.createTreeWalker(article, NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) {
    const { data, parentElement } = texts.currentNode;
    if (!data.trim() || parentElement.closest("script, style, title, mjx-container")) continue;
    if (!parentElement.closest("pre, code, .pre") && /\\[a-zA-Z([]|\$\S[^$]*\$/.test(data)) {
      report("raw TeX", data);
    }
    const range = new Range();
    range.selectNode(texts.currentNode);
    pieces.push([range.getBoundingClientRect(), parentElement, data]);
  }

  // A flag stays on one line, and so does a formula with the punctuation after it.
  for (const word of all("article span.pre")) {
    const isSplit = word.getClientRects().length > 1;
    if (isSplit && /^--[a-z-]+$/.test(word.textContent)) report("bad break", word.textContent);
  }
  for (const math of all("article span.math")) {
    const next = math.nextSibling;
    if (!/^[.,;:)]/.test(next?.data ?? "")) continue;
    const mark = new Range();
    mark.setStart(next, 0);
    mark.setEnd(next, 1);
    const isBelow = mark.getBoundingClientRect().top > math.getBoundingClientRect().bottom - 4;
    if (isBelow && math.checkVisibility()) report("bad break", math.parentElement.textContent);
  }

  const SLACK = 2; // pixels, for rounding and the overhang of a glyph
  const isOutOfReach = ({ left, right, top, bottom }, parent) => {
    for (let box = parent; box !== document.documentElement; box = box.parentElement) {
      const { display, overflowX, overflowY } = getComputedStyle(box);
      if (overflowX === "visible" || display === "inline") continue;
      const edge = box.getBoundingClientRect();
      // A box scrolls to what lies on its right, never to what lies on its left.
      if (left + box.scrollLeft < edge.left - SLACK) return true;
      if (/hidden|clip/.test(overflowX) && right > edge.right + SLACK) return true;
      if (/hidden|clip/.test(overflowY) && bottom > edge.bottom + SLACK) return true;
      if (/hidden|clip/.test(overflowY) && top < edge.top - SLACK) return true;
      ({ left, right, top, bottom } = edge);
    }
    return left + scrollX < -SLACK;
  };
  for (const [rectangle, parent, name] of pieces) {
    const isShown = rectangle.width && parent.checkVisibility({ visibilityProperty: true });
    if (isShown && isOutOfReach(rectangle, parent)) report("clipped", name);
  }

  // The theme would scroll the article's column rather than the window: that counts too.
  for (let box = article; box; box = box.parentElement) {
    const scrolls = !box.parentElement || /auto|scroll/.test(getComputedStyle(box).overflowX);
    const excess = box.scrollWidth - box.clientWidth;
    if (scrolls && excess > 1) {
      const edge = box.getBoundingClientRect().left + box.clientWidth + excess;
      const widest = pieces.find(([{ right }]) => Math.abs(right - edge) < 10)?.[2] ?? "";
      report("sideways scroll", `${excess} px in <${box.localName} ${box.className}> ${widest}`);
    }
  }
  return [...faults];
}
