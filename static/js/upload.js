// The drop zone: takes files and folders, keeps their structure, and uploads a few at a time.

import { pause, watch } from "./deposit-live.js";
import { Unreadable, upload } from "./upload-tus.js";

const AT_ONCE = 3;
const SHOWN_REFUSALS = 20;

const form = document.getElementById("drop");
const said = form.dataset;
const meter = form.querySelector(".drop-progress");
const refusals = form.querySelector(".problems");
const token = form.elements.csrfmiddlewaretoken.value;
let line = Promise.resolve();
let busy = false;

function refuse(text) {
  if (refusals.children.length < SHOWN_REFUSALS) refusals.appendChild(document.createElement("li")).textContent = text;
}

async function* walk(entry) {
  if (entry.isFile) return yield { path: entry.fullPath.slice(1), file: await new Promise(entry.file.bind(entry)) };
  const reader = entry.createReader();
  for (let some; (some = await new Promise(reader.readEntries.bind(reader))).length; ) {
    for (const inner of some) yield* walk(inner);
  }
}

// One dropped folder stands for the whole deposit or batch, so it gives its name and is not repeated inside.
function unwrap(entries) {
  const parts = entries.map(({ path }) => path.normalize().split("/"));
  const folder = parts[0][0];
  const wraps = parts.every((part) => part.length > 1 && part[0] === folder);
  const isParent = !("batch" in said) || parts.some((part) => part.length > 2);
  if (!wraps || !(said.name === folder || ("whole" in said && isParent))) return entries;
  said.name = folder;
  return entries.map(({ file }, index) => ({ file, folder, path: parts[index].slice(1).join("/") }));
}

async function uploadAll(entries, total) {
  const [text, bar] = meter.children;
  const waiting = entries.values();
  let done = 0;
  let sent = 0;
  const report = (words = said.progress.replace("{done}", done).replace("{total}", entries.length)) => {
    if (text.textContent !== words) text.textContent = words;
    Object.assign(bar, { max: total + entries.length, value: sent + done });
  };
  const work = async () => {
    for (const entry of waiting) {
      let reached = 0;
      const onProgress = (offset) => {
        sent += offset - reached;
        reached = offset;
        report();
      };
      try {
        await upload(entry, { url: said.tus, token, onProgress, onOffline: () => report(said.offline) });
      } catch (error) {
        refuse(error.message || `${entry.path}: ${error instanceof Unreadable ? said.unreadable : said.shutOut}`);
      }
      done++;
      onProgress(entry.file.size);
    }
  };
  report();
  await Promise.all(Array.from({ length: AT_ONCE }, work));
}

function setBusy(value) {
  busy = value;
  meter.hidden = !value;
  document.body.classList.toggle("is-uploading", value);
}

async function take(entries) {
  const total = entries.reduce((sum, { file }) => sum + file.size, 0);
  refusals.replaceChildren();
  if (!entries.length) return refuse(said.nothing);
  if (entries.length > said.maxFiles) return refuse(said.tooMany);
  if (total > said.maxBytes) return refuse(said.tooLarge);
  pause();
  setBusy(true);
  await uploadAll(unwrap(entries), total);
  delete said.whole;
  // If this is lost, the portal notices by itself that the uploads have ended.
  const body = new URLSearchParams({ csrfmiddlewaretoken: token, quiet: 1 });
  await fetch(form.action, { method: "POST", body }).catch(() => {});
  setBusy(false);
  watch();
}

const enqueue = (entries) => (line = line.then(() => take(entries)));

form.querySelector("[data-scripted]").hidden = false;
form.querySelector("[data-plain]").hidden = true;

form.addEventListener("click", ({ target }) => document.getElementById(target.dataset.choose)?.click());

function takeChosen(input) {
  enqueue([...input.files].map((file) => ({ file, path: file.webkitRelativePath || file.name })));
  input.value = "";
}

form.addEventListener("change", ({ target }) => takeChosen(target));
// On a slow connection, files can be chosen in the plain form before this script hides it.
for (const input of form.querySelectorAll("[type=file]")) if (input.files.length) takeChosen(input);

// The whole page takes a drop, or a near miss would open the file in its place.
const isOurs = (event) => event.dataTransfer.types.includes("Files") && !event.target.matches?.("input[type=file]");

document.addEventListener("dragover", (event) => {
  if (!isOurs(event)) return;
  event.preventDefault();
  form.classList.add("is-over");
});
document.addEventListener("dragleave", () => form.classList.remove("is-over"));

document.addEventListener("drop", async (event) => {
  if (!isOurs(event)) return;
  event.preventDefault();
  form.classList.remove("is-over");
  const items = [...event.dataTransfer.items].filter((item) => item.kind === "file");
  const dropped = items.map((item) => ({ entry: item.webkitGetAsEntry(), file: item.getAsFile() }));
  const entries = [];
  for (const { entry, file } of dropped) {
    if (!entry?.isDirectory) entries.push({ file, path: file.name });
    else {
      try {
        for await (const found of walk(entry)) entries.push(found);
      } catch {
        return refuse(`${entry.name}: ${said.unreadable}`);
      }
    }
  }
  enqueue(entries);
});

addEventListener("beforeunload", (event) => busy && event.preventDefault());
