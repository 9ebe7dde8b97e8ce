// The search page: keeps the builder's sentence and XML up to date, takes pasted XML, and remembers the selection.

import { Builder } from "./builder.js";

const PAUSE_MS = 200;
const byId = (id) => document.getElementById(id);
const form = byId("search");
let builder;
let loading;
let timer;
let request;

async function ask(url, body, signal) {
  body.set("csrfmiddlewaretoken", form.elements.csrfmiddlewaretoken.value);
  const reply = await fetch(url, { method: "POST", body, signal }).then((response) => response.json()).catch(() => null);
  if (!signal?.aborted) byId("request-failed").hidden = reply !== null;
  return signal?.aborted ? null : reply;
}

async function preview() {
  request = new AbortController();
  const reply = await ask(form.dataset.preview, new URLSearchParams(new FormData(form)), request.signal);
  if (!reply) return;
  byId("sentence").textContent = reply.error ?? reply.sentence;
  byId("sentence").classList.toggle("text-danger", "error" in reply);
  if (byId("xml")) byId("xml").textContent = reply.xml ?? "";
}

function changed() {
  if (builder) form.elements.tree.value = JSON.stringify(builder.tree);
  clearTimeout(timer);
  request?.abort();
  if (byId("builder").open) timer = setTimeout(preview, PAUSE_MS);
}

function load() {
  loading ??= ask(form.dataset.fields, new URLSearchParams()).then((offer) => {
    if (!offer) return (loading = null);
    const made = new Builder(byId("builder-tree"), offer, changed);
    made.tree = JSON.parse(form.elements.tree.value);
    builder = made;
  });
  return loading;
}

async function usePasted() {
  await load();
  const reply = await ask(form.dataset.paste, new URLSearchParams({ text: byId("pasted").value }));
  byId("paste-error").textContent = reply?.error ?? "";
  if (!reply?.tree || !builder) return;
  for (const input of form.querySelectorAll(".search-box input")) input.value = "";
  builder.tree = reply.tree;
  builder.focus();
  changed();
}

const hasValues = (member) => member.members?.some(hasValues) ?? Boolean(member.value || member.upper);

if (hasValues(JSON.parse(form.elements.tree.value))) {
  load().then(() => {
    byId("builder").open = true;
    // The open builder can fill the screen, and what was asked for lies below it.
    const undisturbed = document.activeElement === document.body && !document.querySelector("main > .alert:not([hidden])");
    if (undisturbed) byId("results")?.focus();
  });
}
// Before it opens, so that it is ready for the next key.
for (const sign of ["focusin", "pointerenter", "toggle"]) byId("builder").addEventListener(sign, load);
byId("builder").addEventListener("toggle", changed);
byId("use-pasted")?.addEventListener("click", usePasted);
form.querySelector(".search-box").addEventListener("input", changed);
form.addEventListener("submit", (event) => {
  // A half-typed date or number reads as blank, which would drop its condition without a word.
  const broken = [...form.elements].find((control) => control.validity.badInput);
  if (broken) {
    event.preventDefault();
    broken.reportValidity();
  } else {
    clearTimeout(timer);
    request?.abort();
    byId("searching").hidden = false;
  }
});
addEventListener("pageshow", () => (byId("searching").hidden = true));

// The selection lasts across the pages of one search, in this tab only.

const boxes = () => [...document.querySelectorAll("#selection tbody [name=package]")];

function selected() {
  const kept = JSON.parse(sessionStorage.getItem("selection"));
  return new Set(kept?.search === byId("selection").dataset.search ? kept.packages : []);
}

function select(packages) {
  const selection = byId("selection");
  sessionStorage.setItem("selection", JSON.stringify({ search: selection.dataset.search, packages: [...packages] }));
  for (const box of boxes()) box.checked = packages.has(box.value);
  byId("select-page").checked = boxes().length > 0 && boxes().every((box) => box.checked);
  selection.querySelector("button").disabled = !packages.size;
  byId("selected-count").textContent = packages.size;
  byId("selected-count").hidden = byId("select-none").hidden = !packages.size;
}

const restore = () => byId("select-page") && select(selected());

document.addEventListener("change", ({ target }) => {
  if (!target.closest("#selection")) return;
  const packages = selected();
  for (const box of target.id === "select-page" ? boxes() : [target]) {
    packages[target.checked ? "add" : "delete"](box.value);
  }
  select(packages);
});
document.addEventListener("click", ({ target }) => {
  if (target.id !== "select-none") return;
  select(new Set());
  byId("select-page").focus();
});
document.addEventListener("formdata", ({ target, formData }) => {
  if (target.id !== "selection") return;
  formData.delete("package");
  for (const value of selected()) formData.append("package", value);
});
document.addEventListener("htmx:afterSwap", restore);
restore();
