// The dialog that lists the saved samples, to relabel or remove them.
import * as backend from "./backend.js";
import { $, element, say } from "./page.js";

const PAGE = 50;
const SVG = "http://www.w3.org/2000/svg";

export class SampleList {
  #onChange;
  #count = PAGE;

  constructor(onChange) {
    this.#onChange = onChange;
    $("older").onclick = () => ((this.#count += PAGE), this.#load());
  }

  open({ file }) {
    this.#count = PAGE;
    $("list-title").textContent = file;
    $("samples").replaceChildren();
    $("list").showModal();
    return this.#load();
  }

  #load() {
    return this.#attempt(async () => {
      const samples = await backend.saved(this.#count + 1);
      $("samples").replaceChildren(...samples.slice(0, this.#count).map((one) => this.#row(one)));
      $("older").hidden = samples.length <= this.#count;
      return samples.length ? "Newest first. Type over a label to change it." : "Nothing is saved yet.";
    });
  }

  #row({ key, label, strokes }) {
    const field = element("input", { value: label ?? "", lang: "zh", ariaLabel: "Label" });
    const button = element("button", {}, "Remove");
    const row = element("li", { className: "row" }, thumbnail(strokes), field, button);
    // A change gives the sample a new key, so the next one waits for it.
    let queue = Promise.resolve();
    const inTurn = (change) => () => (queue = queue.then(() => this.#attempt(change)));
    field.onchange = inTurn(async () => {
      try {
        ({ key, label } = await backend.relabel(key, field.value));
      } finally {
        field.value = label ?? "";
      }
      return `Relabelled as ${label}.`;
    });
    button.onclick = inTurn(async () => {
      await (field.disabled ? backend.restore(key) : backend.remove(key));
      field.disabled = row.classList.toggle("removed");
      button.textContent = field.disabled ? "Put back" : "Remove";
      return `${field.disabled ? "Removed" : "Put back"} ${label}.`;
    });
    return row;
  }

  async #attempt(action) {
    try {
      say(await action(), false, $("list-status"));
    } catch (error) {
      say(error.message, true, $("list-status"));
    }
    await this.#onChange();
  }
}

// The strokes lie in a box of 1.
function thumbnail(strokes) {
  const [picture, path] = ["svg", "path"].map((tag) => document.createElementNS(SVG, tag));
  const ends = [0, 1].map((axis) => strokes.flat().reduce((most, point) => Math.max(most, point[axis]), 0));
  picture.setAttribute("viewBox", `${ends.map((end) => end / 2 - 0.6).join(" ")} 1.2 1.2`);
  path.setAttribute("d", strokes.map((stroke) => `M${stroke.join("L")}h0`).join(""));
  picture.append(path);
  return picture;
}
