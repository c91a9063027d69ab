// The keyboard. It joins the canvas, the candidates and the text to whatever backend.js reads with.
import * as backend from "./backend.js";
import { ranked, showCandidates } from "./candidates.js";
import { Canvas } from "./canvas.js";
import { Draft } from "./draft.js";
import { $, filters, say } from "./page.js";

const WATCH_EVERY = 2000; // milliseconds

const draft = new Draft();
const canvas = new Canvas($("paper"), draft);
let model = null; // what the backend last said of itself; null while it does not answer
let collector = null;
let found = [];
let asked = null; // the query that `found` answers, or is about to
let reading = Promise.resolve();

function queryFor({ strokes, picture }) {
  if (!picture && !strokes.length) return null;
  const context = $("typing").hidden ? "" : [...draft.before].slice(-32).join("");
  return { ...filters(), context, ...(picture ? { picture: picture.bytes } : { strokes }) };
}

// Queries run one at a time, and those that a later one overtakes are dropped.
function recognise() {
  $("undo").disabled = !draft.canUndo;
  $("clear").disabled = !draft.strokes.length && !draft.picture;
  const query = model && queryFor(draft);
  const key = query && JSON.stringify([model.model, query]);
  if (key === asked) return;
  asked = key;
  if (!query) return show([]);
  reading = reading.then(async () => {
    if (key !== asked) return;
    const answer = await backend.recognize(query).then(ranked, (error) => error);
    if (key !== asked) return;
    show(answer instanceof Error ? [] : answer);
    if (answer instanceof Error) fail(answer);
    else if ($("status").classList.contains("error")) say("");
  });
}

function show(candidates) {
  found = candidates;
  showCandidates(found, $("more").getAttribute("aria-expanded") === "true");
  canvas.fades = Boolean(found[0]?.isPhrase);
  collector?.suggest(found[0]?.text ?? "");
}

// Resolves when the candidates are those of the ink as it now is.
async function settled() {
  for (let awaited; awaited !== reading; ) await (awaited = reading);
}

function fail(error) {
  say(error.message, true);
  if (!error.isOutage) return;
  model = null;
  $("retry").hidden = false;
  $("classes").textContent = "Not reading";
  recognise();
}

function fill(menu, options, first) {
  const [old, values] = [menu.options.length ? menu.value : first, options.map(({ value }) => value)];
  if (String([...menu.options].map(({ value }) => value)) === String(values)) return;
  menu.replaceChildren(...options);
  menu.value = values.includes(old) ? old : first;
}

// Asks the backend what it reads with. This starts the page, and revives it after an outage.
async function refresh() {
  try {
    const next = await backend.describe();
    if (!model) say("");
    model = next;
  } catch (error) {
    return fail(Object.assign(error, { isOutage: true }));
  }
  const options = (names) => names.map((name) => new Option(name, name));
  fill($("charset"), [new Option("All", ""), ...options(model.charsets)], "");
  fill($("prior"), options(model.priors), model.prior);
  fill($("model"), options(model.models), model.model);
  if ($("model").value !== model.model) $("model").value = model.model;
  $("model").disabled = model.models.length < 2;
  $("classes").textContent = `${model.classes.toLocaleString("en")} characters`;
  $("retry").hidden = true;
  collector?.show(model);
  recognise();
}

// The picture is read before it takes the place of the ink, so that a refused one costs nothing.
async function openPicture(file) {
  if (!file) return;
  if (!backend.isServer) return say("This page reads strokes, not pictures.", true);
  const reader = new FileReader();
  await new Promise((done) => Object.assign(reader, { onloadend: done }).readAsDataURL(file));
  if (reader.error) return say(`${file.name} cannot be read.`, true);
  const picture = { bytes: reader.result.split(",")[1] ?? "" };
  try {
    await backend.recognize(queryFor({ picture }));
  } catch (error) {
    return fail(error);
  }
  picture.bitmap = await createImageBitmap(file).catch(() => null);
  draft.setInk([], picture);
}

async function copy(text) {
  if (navigator.clipboard) return navigator.clipboard.writeText(text);
  // A page on another machine's http address has no clipboard object.
  document.oncopy = (event) => (event.clipboardData.setData("text/plain", text), event.preventDefault());
  const copied = document.execCommand("copy");
  document.oncopy = null;
  if (!copied) throw new Error();
}

draft.addEventListener("change", recognise);
$("paper").addEventListener("pointerdown", () => {
  if ($("typing").hidden) document.activeElement.blur();
  else $("text").focus({ preventScroll: true });
});
// Moving the caret changes the context. Browsers differ in where they report it.
for (const target of [document, $("text")]) target.addEventListener("selectionchange", recognise);
for (const id of ["candidates", "erase", "undo", "clear", "more", "copy"]) {
  $(id).addEventListener("mousedown", (event) => event.target.closest("button") && event.preventDefault()); // keeps the caret
}
$("candidates").onclick = ({ target }) => {
  const text = target.closest("button")?.value;
  if (!text) return;
  collector?.forgetLabel();
  if (!$("typing").hidden) draft.insert(text);
};
$("erase").onclick = () => draft.backspace();
$("undo").onclick = () => draft.undo();
$("clear").onclick = () => draft.setInk([]);
$("more").onclick = () => {
  const showAll = $("more").getAttribute("aria-expanded") !== "true";
  $("more").setAttribute("aria-expanded", showAll);
  $("more").textContent = showAll ? "Fewer" : "More";
  show(found);
};
$("copy").onclick = async () => {
  await settled();
  const text = found.length ? draft.before + found[0].text + draft.after : $("text").value;
  if (!text) return say("Write something first.");
  await copy(text).then(
    () => say(`Copied ${text}`),
    () => say("The browser refused the clipboard.", true),
  );
};
document.onkeydown = (event) => {
  const key = event.key?.toLowerCase();
  const hasOwnUndo = event.target.matches("input:not(#text)") || $("list").open;
  if (!(event.ctrlKey || event.metaKey) || event.altKey || !["z", "y"].includes(key) || hasOwnUndo) return;
  event.preventDefault();
  if (key === "y" || event.shiftKey) draft.redo();
  else draft.undo();
};
$("filters").oninput = recognise;
$("model").onchange = () => backend.use($("model").value).then(() => say(""), fail).then(refresh);
$("open").onclick = () => $("file").click();
$("file").onchange = () => openPicture($("file").files[0]).then(() => ($("file").value = ""));
document.ondragover = (event) => event.preventDefault();
document.ondrop = (event) => (event.preventDefault(), openPicture(event.dataTransfer.files[0]));
document.onpaste = (event) => openPicture(event.clipboardData.files[0]);
$("retry").onclick = () => (say("Trying again."), refresh());

say("");
show([]);
recognise();
if (backend.isServer) {
  for (const part of document.querySelectorAll("[data-server]")) part.hidden = false;
  const { Collector } = await import("./collector.js");
  collector = new Collector({ draft, refresh, recognise, settled, fail });
  // A server may be restarted, or be used from a second tab or a phone.
  setInterval(() => document.hidden || refresh(), WATCH_EVERY);
}
await refresh();
