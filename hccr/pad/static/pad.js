const $ = (id) => document.getElementById(id);
const paper = $("paper");
const SIDE = 1000; // strokes are kept in these units, whatever the canvas's size

let strokes = [];
let candidates = [];
let pointer = null;
let expanded = false;
let latestRequest = 0;

async function call(path, body) {
  const options = body && {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  };
  const response = await fetch(path, options).catch(() => {
    throw new Error("hccr pad is no longer running.");
  });
  const reply = await response.json();
  if (!response.ok) throw new Error(reply.error);
  return reply;
}

function say(message, isError = false) {
  $("status").textContent = message;
  $("status").classList.toggle("error", isError);
}

function paint() {
  paper.width = paper.height = Math.round(paper.clientWidth * devicePixelRatio);
  const pen = paper.getContext("2d");
  pen.scale(paper.width / SIDE, paper.width / SIDE);
  const strokeStyle = getComputedStyle(paper).color;
  Object.assign(pen, { strokeStyle, lineWidth: 18, lineCap: "round", lineJoin: "round" });
  for (const stroke of strokes) {
    pen.beginPath();
    pen.moveTo(stroke[0][0] + 0.1, stroke[0][1]); // a path of no length would not show
    for (const [x, y] of stroke) pen.lineTo(x, y);
    pen.stroke();
  }
  for (const id of ["undo", "clear", "save"]) $(id).disabled = !strokes.length;
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function showCandidates() {
  const cells = candidates.slice(0, expanded ? undefined : 4).map(({ char, score }) =>
    element(
      "button",
      { onclick: () => (($("text").value += char), setStrokes([])) },
      element("span", {}, char),
      element("small", {}, score < 0.005 ? "<1%" : `${Math.round(score * 100)}%`),
    ),
  );
  while (cells.length < 4) cells.push(element("div", { className: "slot" }));
  $("candidates").replaceChildren(...cells);
}

async function recognise() {
  const request = ++latestRequest;
  let found = [];
  try {
    const query = { strokes, charset: $("charset").value, only: $("only").value };
    if (strokes.length) found = (await call("api/recognize", query)).candidates;
    if (found.length) say("");
  } catch (error) {
    say(error.message, true);
  }
  if (request !== latestRequest) return; // a later stroke has overtaken this one
  candidates = found;
  showCandidates();
}

function setStrokes(next) {
  strokes = next;
  pointer = null;
  paint();
  recognise();
}

function position(event) {
  const box = paper.getBoundingClientRect();
  return [event.clientX - box.left, event.clientY - box.top].map((v) => Math.round((v * SIDE) / box.width));
}

paper.onpointerdown = (event) => {
  if (pointer !== null || event.button !== 0) return; // a palm, or another button
  pointer = event.pointerId;
  paper.setPointerCapture(pointer);
  strokes.push([position(event)]);
  paint();
};
paper.onpointermove = (event) => {
  if (event.pointerId !== pointer) return;
  const events = event.getCoalescedEvents?.() ?? [];
  strokes.at(-1).push(...(events.length ? events : [event]).map(position));
  paint();
};
paper.onpointerup = paper.onpointercancel = (event) => {
  if (event.pointerId === pointer) setStrokes(strokes);
};

$("undo").onclick = () => setStrokes(strokes.slice(0, -1));
$("clear").onclick = () => setStrokes([]);
$("charset").onchange = $("only").oninput = recognise;
$("more").onclick = () => {
  expanded = !expanded;
  $("more").textContent = expanded ? "Fewer" : "More";
  $("more").setAttribute("aria-expanded", expanded);
  showCandidates();
};
$("copy").onclick = async () => {
  const text = $("text").value || candidates[0]?.char;
  if (!text) return say("Write something first.");
  await navigator.clipboard.writeText(text).then(
    () => say(`Copied ${text}`),
    () => say("The browser refused the clipboard.", true),
  );
};
$("sample").onsubmit = async (event) => {
  event.preventDefault();
  const label = $("label").value.trim();
  try {
    const { file } = await call("api/samples", { label, strokes });
    setStrokes([]);
    say(`Saved ${label} to ${file}`);
  } catch (error) {
    say(error.message, true);
  }
};

new ResizeObserver(paint).observe(paper);
matchMedia("(prefers-color-scheme: dark)").onchange = paint;
showCandidates();
const model = await call("api/model");
$("classes").textContent = `${model.classes.toLocaleString("en")} characters`;
$("charset").append(...model.charsets.map((name) => new Option(name)));
