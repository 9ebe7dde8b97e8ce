// Keeps a deposit's or a batch's page up to date. It asks briskly after each change, and ever more slowly from then on.

const BRISK_MS = 80;
const SLOWEST_MS = 5000;

const root = document.querySelector("[data-live]");
const drawn = new Map();
let line = Promise.resolve();
let timer;
let rounds = 0;
let paused = false;

// One request at a time, so that an older answer never overwrites a newer one.
export function inTurn(task) {
  const result = line.then(task);
  line = result.catch(() => {});
  return result;
}

// From the cookie, as signing in again in another tab makes a new one.
export const csrfToken = () => document.cookie.match(/(?:^|; )csrftoken=([^;]+)/)?.[1] ?? "";

export async function ask(address, options) {
  const url = new URL(address, location.href);
  url.search = location.search;
  if (root.dataset.stamp) url.searchParams.set("stamp", root.dataset.stamp);
  const response = await fetch(url, options);
  if (!options && (response.redirected || [403, 404].includes(response.status))) return { reload: true, parts: {} };
  // The session has ended. The portal keeps what was sent, and its sign-in page leads back here.
  if (response.redirected) return { signInAt: response.url };
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

export function show(news) {
  if (news.reload) {
    const goes = root.dispatchEvent(new CustomEvent("leave", { cancelable: true }));
    return goes && location.replace(location.pathname + location.search);
  }
  for (const [id, html] of Object.entries(news.parts)) {
    const part = document.getElementById(id);
    if (part && drawn.get(id) !== html) redraw(part, html);
    drawn.set(id, html);
  }
  if (news.stamp) root.dataset.stamp = news.stamp;
  root.dispatchEvent(new CustomEvent("news", { detail: news }));
  if (!news.settled) later();
}

// What the user has opened or put the focus on stays so, if it is still there.
function redraw(part, html) {
  const same = (old, selector) => [...part.querySelectorAll(selector)].find((made) => made.outerHTML === old.outerHTML);
  const focused = part.contains(document.activeElement) && document.activeElement;
  const opened = [...part.querySelectorAll("details[open] > summary")];
  const fresh = Object.assign(document.createElement("div"), { innerHTML: html });
  if (fresh.innerHTML.trim() === part.innerHTML.trim()) return;
  root.dispatchEvent(new CustomEvent("redraw", { detail: { part, fresh } }));
  part.replaceChildren(...fresh.childNodes);
  for (const summary of opened) same(summary, "summary")?.parentElement.setAttribute("open", "");
  if (focused) (document.getElementById(focused.id) ?? same(focused, focused.tagName))?.focus();
}

function later() {
  clearTimeout(timer);
  timer = setTimeout(poll, Math.min(BRISK_MS * 1.25 ** Math.max(rounds++ - 10, 0), SLOWEST_MS));
}

function poll() {
  if (!paused) inTurn(async () => show(await ask(root.dataset.live))).catch(later);
}

export function pause() {
  paused = true;
}

export function watch() {
  rounds = 0;
  paused = false;
  clearTimeout(timer);
  poll();
}

export const hurry = () => (rounds = 0);

watch();
