// Keeps the page fresh by swapping the parts marked data-live. The server has
// escaped all their text, and nothing here builds markup.
"use strict";

const refreshMillis = 2000;
const patienceMillis = 30000;

/**
 * Keeps the focus on the part's links.
 * @param {Element} part
 * @param {Element} fresh
 * @returns {void}
 */
function swap(part, fresh) {
  if (part.isEqualNode(fresh)) return;
  const focused = part.contains(document.activeElement) && document.activeElement.getAttribute("href");
  part.replaceChildren(...fresh.childNodes);
  const link = [...part.querySelectorAll("a")].find((a) => a.getAttribute("href") === focused);
  link?.focus({ preventScroll: true });
}

/** @returns {Element[]} */
const liveParts = () => [...document.querySelectorAll("[data-live]")];

/** @returns {boolean} Whether a swap would take away text that is selected. */
function isSelecting() {
  const selection = getSelection();
  return !selection.isCollapsed && liveParts().some((part) => selection.containsNode(part, true));
}

/** @returns {Promise<void>} It fails unless the console answers with this page. */
async function refresh() {
  const address = new URL(location.href);
  address.searchParams.delete("id"); // a lookup reads the whole id window, so it is not repeated
  const response = await fetch(address, { signal: AbortSignal.timeout(patienceMillis) });
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  const missing = liveParts().find((part) => !page.getElementById(part.id));
  if (missing) throw new Error(`the answer lacks the part ${missing.id}`);
  // All parts wait together, so that the time of reading is true of each.
  const paused = isSelecting();
  document.getElementById("paused").hidden = !paused;
  if (paused) return;
  for (const part of liveParts()) swap(part, page.getElementById(part.id));
}

/** @returns {Promise<void>} */
async function keepFresh() {
  if (!document.hidden) {
    const answered = await refresh().then(() => true, () => false);
    document.getElementById("offline").hidden = answered;
  }
  setTimeout(keepFresh, refreshMillis);
}

addEventListener("DOMContentLoaded", () => setTimeout(keepFresh, refreshMillis));

// Back may restore a page with the text that was typed to leave it, beside results that were not made from that text.
addEventListener("pageshow", (event) => {
  if (event.persisted) for (const form of document.forms) form.reset();
});
