// Fetch this page again every two seconds and swap it in, keeping the reader's place.
const REFRESH_MS = 2000;
const STALE_MS = 8000;
const chosen = new Map(); // the sections that the reader has opened or closed
let updated = Date.now();
let shown = "";

function swapIn(text) {
  const fresh = new DOMParser().parseFromString(text, "text/html");
  const next = fresh.getElementById("live");
  if (!next) throw new Error("not the control-room page");
  if (text === shown) return;
  shown = text;
  const live = document.getElementById("live");
  const focusable = (root) => [...root.querySelectorAll("a, button, summary")];
  const focus = focusable(live).indexOf(document.activeElement);
  const offsets = [...live.querySelectorAll(".scroll")].map((box) => box.scrollLeft);
  for (const section of next.querySelectorAll("details")) section.open = chosen.get(section.id) ?? section.open;
  const top = scrollY;
  live.replaceWith(next);
  next.querySelectorAll(".scroll").forEach((box, index) => (box.scrollLeft = offsets[index] ?? 0));
  focusable(next)[focus]?.focus({ preventScroll: true });
  if (scrollY !== top) scrollTo(scrollX, top);
  document.title = fresh.title;
}

async function refresh() {
  let reached = true;
  try {
    const address = location.origin + location.pathname + location.search;
    const response = await fetch(address, { signal: AbortSignal.timeout(STALE_MS) });
    swapIn(await response.text());
    updated = Date.now();
  } catch {
    reached = false;
  }
  const seconds = Math.round((Date.now() - updated) / 1000);
  const age = seconds < 120 ? `${seconds} seconds` : `${Math.round(seconds / 60)} minutes`;
  const banner = document.getElementById("offline");
  banner.hidden = reached || seconds * 1000 < STALE_MS;
  banner.textContent = `Stale: linemend has not answered for ${age}. Check the floor before acting on this page.`;
  document.body.classList.toggle("offline", !banner.hidden);
  setTimeout(refresh, REFRESH_MS);
}

addEventListener("click", (event) => {
  const section = event.target.closest("summary")?.parentElement;
  if (section) chosen.set(section.id, !section.open);
  if (event.target.id === "print") print();
});

// A closed section would be left off the paper.
addEventListener("beforeprint", () => {
  for (const section of document.querySelectorAll(".operation")) section.open = true;
  shown = "";
});

setTimeout(refresh, REFRESH_MS);
