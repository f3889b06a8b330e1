// Fetch this page again every two seconds and swap it in, keeping the reader's place.
const REFRESH_MS = 2000;
const HURRIED_MS = 250;
const STALE_MS = 8000;
const chosen = new Map(); // the sections that the reader has opened or closed
let updated = Date.now();
let hurriedUntil = 0;
let pressedAt = 0;
const liveMarkup = (page) => [...page.querySelectorAll("[data-live]")].map((part) => part.outerHTML).join("");
let shown = liveMarkup(document);
let timer = setTimeout(refresh, REFRESH_MS);

const focusable = () => [...document.querySelectorAll("[data-live] :is(a, button, summary)")];
const identity = (element) => JSON.stringify([element.closest("[id]").id, element.tagName, element.href, element.dataset]);

function swapIn(text) {
  const fresh = new DOMParser().parseFromString(text, "text/html");
  if (!fresh.getElementById("live")) throw new Error("not the control-room page");
  const markup = liveMarkup(fresh);
  // A swap between the press and the release would swallow the click.
  if (markup === shown || Date.now() - pressedAt < REFRESH_MS) return;
  shown = markup;
  const focus = focusable().includes(document.activeElement) && identity(document.activeElement);
  const offsets = [...document.querySelectorAll(".scroll")].map((box) => box.scrollLeft);
  for (const section of fresh.querySelectorAll("details")) section.open = chosen.get(section.id) ?? section.open;
  const top = scrollY;
  for (const part of document.querySelectorAll("[data-live]")) part.replaceWith(fresh.getElementById(part.id) ?? part);
  document.querySelectorAll(".scroll").forEach((box, index) => (box.scrollLeft = offsets[index] ?? 0));
  focusable().find((element) => identity(element) === focus)?.focus({ preventScroll: true });
  document.title = fresh.title;
  markRevision();
  if (scrollY !== top) scrollTo(scrollX, top);
}

// Each revision stands out until someone at this screen says that they have seen it.
const newsIn = (part) => [...part.querySelectorAll("[data-news]")];
const scope = () => document.querySelector("main").dataset.scope;

function markRevision() {
  const seen = JSON.parse(sessionStorage.getItem(scope()) ?? "[]");
  for (const news of newsIn(document)) news.classList.toggle("seen", seen.includes(news.dataset.news));
  const card = document.getElementById("revision");
  if (!card) return;
  const unseen = newsIn(card).filter((news) => !seen.includes(news.dataset.news));
  card.classList.toggle("unseen", unseen.length > 0);
  const earlier = unseen.slice(1).map((news) => news.dataset.number).reverse();
  const note = document.getElementById("earlier");
  if (note) note.textContent = earlier.length ? `Not yet seen either: revision ${earlier.join(", ")}.` : "";
}

async function refresh() {
  timer = null;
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
  timer = setTimeout(refresh, Date.now() < hurriedUntil ? HURRIED_MS : REFRESH_MS);
}

// For the moments after a command, when the reader is waiting for its plan.
function hurry() {
  hurriedUntil = Date.now() + 2 * REFRESH_MS;
  if (timer === null) return;
  clearTimeout(timer);
  refresh();
}

addEventListener("pointerdown", () => (pressedAt = Date.now()));
for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => (pressedAt = 0));

addEventListener("click", (event) => {
  if (event.target.id === "seen") {
    event.preventDefault();
    const card = event.target.closest("#revision");
    sessionStorage.setItem(scope(), JSON.stringify(newsIn(card).map((news) => news.dataset.news)));
    return markRevision();
  }
  const section = event.target.closest("summary")?.parentElement;
  if (section) chosen.set(section.id, !section.open);
  if (event.target.id === "print") print();
});

// A closed section would be left off the paper.
addEventListener("beforeprint", () => {
  for (const section of document.querySelectorAll(".operation")) section.open = true;
  shown = "";
});

markRevision();
