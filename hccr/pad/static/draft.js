// What the user is working on: the text with its caret, and the ink or picture in hand. Every
// change can be undone, and the text and ink survive a reload of the tab.
import { $ } from "./page.js";

const field = $("text");
const STORED = `hccr ${location.pathname}`;
const MOST_UNDONE = 500;

export class Draft extends EventTarget {
  strokes = []; // each is a list of [x, y, milliseconds]
  picture = null; // its bytes in base64, and its bitmap if the browser can show it
  #past = [];
  #future = [];

  constructor() {
    super();
    try {
      const stored = JSON.parse(sessionStorage.getItem(STORED));
      if (stored) this.#restore(stored);
    } catch {} // some browsers forbid storage
    field.addEventListener("beforeinput", (event) => event.isComposing || this.#remember());
    field.addEventListener("compositionstart", () => this.#remember());
    field.addEventListener("input", () => this.#changed());
  }

  get before() {
    return field.value.slice(0, field.selectionStart);
  }

  get after() {
    return field.value.slice(field.selectionEnd);
  }

  get canUndo() {
    return this.#past.length > 0;
  }

  setInk(strokes, picture = null) {
    this.#remember();
    Object.assign(this, { strokes, picture });
    this.#changed();
  }

  // Puts the text at the caret, in place of any selection, and clears the ink that it came from.
  insert(text) {
    this.#remember();
    field.setRangeText(text, field.selectionStart, field.selectionEnd, "end");
    Object.assign(this, { strokes: [], picture: null });
    this.#changed();
  }

  backspace() {
    const { selectionStart: start, selectionEnd: end } = field;
    if (!end) return;
    this.#remember();
    // A rare hanzi is two code units.
    const length = start === end ? [...this.before].at(-1).length : 0;
    field.setRangeText("", start - length, end, "end");
    this.#changed();
  }

  undo() {
    this.#step(this.#past, this.#future);
  }

  redo() {
    this.#step(this.#future, this.#past);
  }

  #step(from, to) {
    if (!from.length) return;
    to.push(this.#state());
    this.#restore(from.pop());
    this.#changed();
  }

  #state() {
    const selection = [field.selectionStart, field.selectionEnd];
    return { text: field.value, selection, strokes: this.strokes, picture: this.picture };
  }

  #restore({ text, selection, strokes, picture }) {
    field.value = text;
    field.setSelectionRange(...selection);
    Object.assign(this, { strokes, picture });
  }

  #remember() {
    this.#past = [...this.#past.slice(-MOST_UNDONE), this.#state()];
    this.#future = [];
  }

  #changed() {
    try {
      sessionStorage.setItem(STORED, JSON.stringify({ ...this.#state(), picture: null }));
    } catch {} // it may be forbidden, or full
    this.dispatchEvent(new Event("change"));
  }
}
