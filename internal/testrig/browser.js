// What a script given to Visit may call. The site shows in a frame, since a frame can have any width.
"use strict";

const frame = document.querySelector("iframe");
frame.style = "border: 0; width: 1024px; height: 700px";

const page = () => frame.contentDocument;
const find = (selector) => page().querySelector(selector);
const note = (...words) => document.getElementById("notes").append(words.join(" ") + "\n");

/** Runs an action that leaves the page, and waits for the next. */
function navigate(action) {
  const loaded = new Promise((resolve) => frame.addEventListener("load", () => setTimeout(resolve), { once: true }));
  action();
  return loaded;
}

const visit = (address) => navigate(() => (frame.src = address));

/** Types into a box as a person does, so that the browser remembers it, and submits its form. */
function submit(selector, text) {
  const box = find(selector);
  box.focus();
  box.select();
  page().execCommand("insertText", false, text);
  return navigate(() => box.form.requestSubmit());
}

async function until(condition) {
  while (!condition()) await new Promise((resolve) => setTimeout(resolve, 100));
}

/** Reports whether a reader sees the element where the page is scrolled to now. */
function inSight(element) {
  const box = element.getBoundingClientRect();
  return box.height > 0 && element.contains(page().elementFromPoint(box.x + box.width / 2, box.y + box.height / 2));
}

/** Notes each word that is broken, cut off, overlapped or tiny at these widths. Text within skip may be out of sight. */
function checkLayout(widths, skip = "style") {
  for (const width of widths) {
    frame.style.width = width + "px";
    if (page().documentElement.scrollWidth > width) note(width, "px: the page scrolls sideways");
    const seen = [];
    for (const { text, parent, boxes } of words()) {
      if (parent.closest(skip)) continue;
      const [box] = boxes;
      const card = (parent.closest("section, dl > div") ?? page().body).getBoundingClientRect();
      const scale = parent.getScreenCTM?.().a ?? 1;
      const under = seen.find((other) => overlap(box, other.box));
      if (boxes.some((part) => part.top >= box.bottom - 1)) note(width, "px: broken:", text);
      if (box.left < card.left || box.right > card.right) note(width, "px: cut off:", text);
      if (scale * parseFloat(getComputedStyle(parent).fontSize) < 10) note(width, "px: tiny:", text);
      if (under) note(width, "px:", text, "overlaps", under.text);
      seen.push({ text, box });
    }
  }
}

const overlap = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1 && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 3;

/** Yields the page's visible words and numbers, with the boxes that each fills. */
function* words() {
  const nodes = page().createTreeWalker(page().body, NodeFilter.SHOW_TEXT);
  const range = page().createRange();
  while (nodes.nextNode()) {
    const node = nodes.currentNode;
    if (!node.parentElement.checkVisibility()) continue;
    for (const match of node.data.matchAll(/\d[\d,.]*\d|\w+/g)) {
      range.setStart(node, match.index);
      range.setEnd(node, match.index + match[0].length);
      const boxes = [...range.getClientRects()];
      if (boxes.length > 0) yield { text: match[0], parent: node.parentElement, boxes };
    }
  }
}

async function run(script) {
  await script().then(() => note("done"), (error) => note(error.stack));
  frame.remove(); // without its timers, the rest of the virtual time passes at once
}
