// The builder: saves each field as it changes, and takes in what the portal has filled in.

import { ask, csrfToken, hurry, inTurn, show, watch } from "./deposit-live.js";

const TYPING_MS = 1200;
const RETRY_MS = 5000;

const root = document.querySelector("[data-live]");
const form = document.getElementById("draft");
const status = document.getElementById("saved");
const saved = new WeakMap();
let timer;
let leaving = false;
let signedOut = false;

const isValue = (control) => /^(root|file\d+)-|^(preservation|content_types|reply)$/.test(control.name);
const firstValue = (control) =>
  control.options ? ([...control.options].find((option) => option.defaultSelected)?.value ?? "") : control.defaultValue;
const isChanged = (control) => control.value !== (saved.get(control) ?? firstValue(control));
const unsaved = () => [...form.elements].filter((control) => isValue(control) && isChanged(control));

// Only what was changed is sent, so the portal need not ask what the page showed.
function sign(data) {
  data.set("shown", "");
  data.set("csrfmiddlewaretoken", csrfToken());
}

async function send() {
  const changes = unsaved().map((control) => [control, control.value]);
  if (!changes.length) return;
  const body = new URLSearchParams(changes.map(([control, value]) => [control.name, value]));
  for (const name of ["version", "resume"]) body.set(name, form.elements[name].value);
  sign(body);
  const news = await ask(form.dataset.autosave, { method: "POST", body });
  for (const [control, value] of changes) saved.set(control, value);
  if (news.signInAt) {
    signedOut = leaving = true;
    return location.assign(news.signInAt);
  }
  form.elements.version.value = news.version;
  status.textContent = status.dataset.saved;
  hurry();
  if (!leaving) show(news);
}

function save() {
  clearTimeout(timer);
  return inTurn(send).catch(() => {
    status.textContent = status.dataset.unsaved;
    timer = setTimeout(save, RETRY_MS);
  });
}

document.addEventListener("change", ({ target }) => {
  if (target.form !== form) return;
  if (target.name === "column") form.requestSubmit(form.querySelector("button[value=column]"));
  else if (isValue(target)) save();
});

document.addEventListener("input", ({ target }) => {
  if (target.form !== form) return;
  clearTimeout(timer);
  // Half a term could be taken for another one, and fill in that one's series.
  if (isValue(target) && !target.dataset.typeahead) timer = setTimeout(save, TYPING_MS);
});

// Enter saves without leaving the page, and in the top row of the grid it applies to all.
form.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || event.defaultPrevented || event.target.tagName !== "INPUT") return;
  event.preventDefault();
  if (event.target.name.startsWith("all-")) form.requestSubmit(form.querySelector("button[value=all]"));
  else save();
});

// A button waits for the save before it, whose answer holds the version that an approval names.
form.addEventListener("submit", async (event) => {
  if (event.submitter?.hasAttribute("formaction")) return void (leaving = true);
  event.preventDefault();
  if (leaving) return;
  leaving = true;
  const action = Object.assign(document.createElement("input"), { type: "hidden", name: "action" });
  action.value = event.submitter?.value ?? "save";
  await save();
  if (signedOut) return;
  form.append(action);
  form.submit();
  action.remove();
});

// What is saved already stays out, so that this page cannot undo a change made since.
form.addEventListener("formdata", ({ formData }) => {
  for (const control of form.elements) if (isValue(control) && !isChanged(control)) formData.delete(control.name);
  sign(formData);
});

// The page is out of date, or its session has ended. What was typed goes first, and its answer says where to.
root.addEventListener("leave", (event) => {
  if (!unsaved().length) return;
  event.preventDefault();
  save().then(() => signedOut || unsaved().length || watch());
});

root.addEventListener("redraw", ({ detail: { fresh } }) => {
  for (const control of unsaved()) {
    const successor = fresh.querySelector(`#${CSS.escape(control.id)}`);
    if (successor) successor.value = control.value;
  }
});

root.addEventListener("news", ({ detail: { values = {} } }) => {
  for (const [name, value] of Object.entries(values)) {
    const control = form.elements[name];
    if (!control || isChanged(control) || (control === document.activeElement && control.value && !control.options)) continue;
    control.value = value;
    saved.set(control, control.value);
  }
  const invalid = new Set([...root.querySelectorAll("[data-invalid]")].map((link) => link.dataset.invalid));
  for (const control of [...form.elements].filter(isValue)) {
    control.classList.toggle("is-invalid", invalid.has(control.name));
    control.ariaInvalid = invalid.has(control.name) ? "true" : null;
  }
});

addEventListener("pageshow", () => (signedOut = leaving = false));
addEventListener("beforeunload", (event) => {
  if (leaving || !unsaved().length) return;
  save();
  event.preventDefault();
});
