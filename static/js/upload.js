// The drop zone: takes files and folders, keeps their structure, and uploads a few at a time.

import { csrfToken, pause, watch } from "./deposit-live.js";
import { announce, SignedOut, Unreadable, upload } from "./upload-tus.js";

const AT_ONCE = 3;
const SHOWN_REFUSALS = 20;

const form = document.getElementById("drop");
const said = form.dataset;
const meter = form.querySelector(".drop-progress");
const refusals = form.querySelector(".problems");
const skipped = form.querySelector(".drop-skipped");
let line = Promise.resolve();
let drops = 0;

function refuse(text) {
  if (refusals.children.length < SHOWN_REFUSALS) refusals.appendChild(document.createElement("li")).textContent = text;
}

// What cannot be read is listed without its file, so that the portal knows that it is missing.
async function* walk(entry) {
  const path = entry.fullPath.slice(1);
  try {
    if (entry.isFile) return yield { path, file: await new Promise(entry.file.bind(entry)) };
    const reader = entry.createReader();
    for (let some; (some = await new Promise(reader.readEntries.bind(reader))).length; ) {
      for (const inner of some) yield* walk(inner);
    }
  } catch {
    yield { path };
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

async function uploadAll(entries) {
  const [text, bar] = meter.children;
  const total = entries.reduce((sum, { file }) => sum + file.size, 0);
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
        await upload(entry, { url: said.tus, onProgress, onOffline: () => report(said.offline) });
      } catch (error) {
        if (error instanceof SignedOut) throw error;
        refuse(error.message || `${entry.path}: ${error instanceof Unreadable ? said.unreadable : said.shutOut}`);
      }
      done++;
      onProgress(entry.file.size);
    }
  };
  report();
  await Promise.all(Array.from({ length: AT_ONCE }, work));
}

function countDrops(change) {
  drops += change;
  meter.hidden = !drops;
  document.body.classList.toggle("is-uploading", drops > 0);
  drops ? pause() : watch();
}

// A drop is announced at once, though its files may have to wait for an earlier drop's.
async function take(dropped) {
  refusals.replaceChildren();
  skipped.hidden = true;
  if (!dropped.length) return refuse(said.nothing);
  const before = { ...said };
  // One over the limit is enough for the portal to refuse them all, and to remember that it did.
  const listed = unwrap(dropped).slice(0, Number(said.maxFiles) + 1);
  delete said.whole;
  countDrops(1);
  try {
    const onOffline = () => (meter.firstElementChild.textContent = said.offline);
    const { skip, known } = await announce(listed, { url: said.list, onOffline });
    skipped.hidden = !known;
    skipped.textContent = said.skipped.replace("{count}", known);
    const unwanted = new Set(skip);
    const turn = line.then(() => uploadAll(listed.filter((_, place) => !unwanted.has(place))));
    line = turn.catch(() => {});
    await turn;
    // If this is lost, the portal notices by itself that the uploads have ended.
    const body = new URLSearchParams({ csrfmiddlewaretoken: csrfToken(), quiet: 1 });
    await fetch(form.action, { method: "POST", body }).catch(() => {});
  } catch (error) {
    if (error instanceof SignedOut) {
      drops = 0;
      return location.assign(error.message);
    }
    if (error.status !== 413) refuse(error.message || said.shutOut); // The page itself now shows that one.
    Object.assign(said, before);
  }
  countDrops(-1);
}

form.querySelector("[data-scripted]").hidden = false;
form.querySelector("[data-plain]").hidden = true;

form.addEventListener("click", ({ target }) => document.getElementById(target.dataset.choose)?.click());

function takeChosen(input) {
  take([...input.files].map((file) => ({ file, path: file.webkitRelativePath || file.name })));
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
    else for await (const found of walk(entry)) entries.push(found);
  }
  take(entries);
});

addEventListener("beforeunload", (event) => drops && event.preventDefault());
