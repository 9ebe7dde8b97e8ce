// The combobox of `portal.reference.widgets.TypeAhead`. One popup serves every input, so inputs can come and go, and
// a scrolling grid does not clip it.

const SELECTOR = "[data-typeahead]";
const PAUSE_MS = 100;

const element = (tag, properties, ...children) => {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
};

const listbox = element("ul", { id: "typeahead-options", role: "listbox" });
const hint = element("p", { ariaHidden: "true" });
const popup = element("div", { className: "typeahead-popup", hidden: true }, listbox, hint);
const status = element("div", { className: "visually-hidden", role: "status" });
document.body.append(popup, status);

let input = null;
let suggestions = [];
let active = -1;
let timer;
let request;
let picking = false;

function upgrade(candidate) {
  candidate.ariaAutoComplete = "list";
  candidate.setAttribute("aria-controls", listbox.id);
  // ARIA has no combobox of several lines.
  if (candidate instanceof HTMLInputElement) Object.assign(candidate, { role: "combobox", ariaExpanded: "false" });
}

const isCombobox = () => input?.role === "combobox";

function close() {
  clearTimeout(timer);
  request?.abort();
  activate(-1);
  suggestions = [];
  popup.hidden = true;
  if (isCombobox()) input.ariaExpanded = "false";
}

function activate(index) {
  active = index;
  for (const [position, option] of [...listbox.children].entries()) option.ariaSelected = String(position === index);
  if (index < 0) return input?.removeAttribute("aria-activedescendant");
  input.setAttribute("aria-activedescendant", listbox.children[index].id);
  listbox.children[index].scrollIntoView({ block: "nearest" });
}

function place() {
  if (popup.hidden) return;
  if (!input.isConnected) return close();
  const box = input.getBoundingClientRect();
  const { clientWidth, clientHeight } = document.documentElement;
  const width = Math.min(Math.max(box.width, 320), clientWidth - 16);
  const below = clientHeight - box.bottom;
  const upwards = below < 200 && box.top > below;
  Object.assign(popup.style, {
    width: `${width}px`,
    left: `${Math.max(8, Math.min(box.left, clientWidth - width - 8))}px`,
    top: upwards ? "auto" : `${box.bottom + 4}px`,
    bottom: upwards ? `${clientHeight - box.top + 4}px` : "auto",
    maxHeight: `${Math.min(380, (upwards ? box.top : below) - 12)}px`,
  });
}

function option(suggestion, index, retiredText) {
  const made = element("li", { id: `typeahead-option-${index}`, role: "option" });
  if (suggestion.code) made.append(element("span", { className: "identifier" }, suggestion.code), " ");
  made.append(suggestion.label);
  if (suggestion.alternative) made.append(" ", element("i", {}, `(${suggestion.alternative})`));
  if (suggestion.retired) made.append(" ", element("span", { className: "state" }, retiredText));
  if (suggestion.broader) made.append(" ", element("small", {}, suggestion.broader));
  return made;
}

function show(reply) {
  suggestions = reply.suggestions;
  listbox.replaceChildren(...suggestions.map((suggestion, index) => option(suggestion, index, reply.retired)));
  listbox.ariaLabel = reply.label;
  listbox.hidden = !suggestions.length;
  hint.textContent = status.textContent = reply.status;
  if (isCombobox()) input.ariaExpanded = String(suggestions.length > 0);
  popup.hidden = false;
  activate(-1);
  place();
  listbox.scrollTop = 0;
}

// Where the value being typed starts and ends: the whole of an input, or the caret's line in a textarea.
function span() {
  const { value, selectionStart } = input;
  const end = value.indexOf("\n", selectionStart);
  return [value.slice(0, selectionStart).lastIndexOf("\n") + 1, end < 0 ? value.length : end];
}

const typed = () => input.value.slice(...span());

async function open(query) {
  clearTimeout(timer);
  request?.abort();
  const { signal } = (request = new AbortController());
  const url = new URL(input.dataset.typeahead, location.href);
  url.searchParams.set("q", query);
  const reply = await fetch(url, { signal }).then((response) => response.json()).catch(() => null);
  if (signal.aborted) return;
  show(reply ?? { suggestions: [], status: input.dataset.typeaheadFailed });
}

function sibling(field) {
  const own = input.dataset.typeaheadField;
  const start = input.name.lastIndexOf(own);
  if (start < 0) return null;
  return input.form?.elements.namedItem(input.name.slice(0, start) + field + input.name.slice(start + own.length));
}

function pick({ value, fills }) {
  const changed = [input];
  input.setRangeText(value, ...span(), "end");
  for (const [field, text] of Object.entries(fills)) {
    const control = sibling(field);
    if (!control || control.value === text || control.matches?.("[data-not-filled]")) continue;
    control.value = text;
    changed.push(control instanceof RadioNodeList ? control[0] : control);
  }
  close();
  // Only now that every value is set, so that an autosave never sees half a series.
  picking = true;
  for (const control of changed) {
    for (const type of ["input", "change"]) control.dispatchEvent(new Event(type, { bubbles: true }));
  }
  picking = false;
}

function on(type, handle) {
  const listener = (event) => {
    if (picking || !event.target.matches?.(SELECTOR) || event.target.readOnly) return;
    if (input !== event.target) {
      close();
      upgrade((input = event.target));
    }
    handle(event);
  };
  // While capturing, so that a grid's own arrow keys give way to an open list.
  document.addEventListener(type, listener, true);
}

on("focusin", () => {});
on("focusout", close);
on("click", () => (isCombobox() ? popup.hidden && open("") : close()));
on("input", () => {
  request?.abort();
  activate(-1);
  clearTimeout(timer);
  timer = setTimeout(() => open(typed()), PAUSE_MS);
});
on("keydown", (event) => {
  if (event.isComposing) return;
  const count = suggestions.length;
  if (event.key === "Tab" && active >= 0) return pick(suggestions[active]);
  if (event.key === "ArrowDown" && !count && (isCombobox() || event.altKey)) open(typed());
  else if (event.key === "ArrowDown" && count) activate((active + 1) % count);
  else if (event.key === "ArrowUp" && count) activate((Math.max(active, 0) + count - 1) % count);
  else if (event.key === "Enter" && active >= 0) pick(suggestions[active]);
  else if (event.key === "Escape" && !popup.hidden) close();
  else return;
  event.preventDefault();
  event.stopPropagation();
});

// The input keeps the focus while the pointer works in the popup.
popup.addEventListener("mousedown", (event) => event.preventDefault());
popup.addEventListener("click", (event) => {
  const index = [...listbox.children].indexOf(event.target.closest("li"));
  if (index >= 0) pick(suggestions[index]);
});
document.addEventListener("scroll", place, true);
document.addEventListener("htmx:afterSettle", place);
addEventListener("resize", place);

document.querySelectorAll(SELECTOR).forEach(upgrade);
