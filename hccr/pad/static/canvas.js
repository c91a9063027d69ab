// The square to write on, with a mouse, a pen or a finger.

const SIDE = 1000; // strokes are kept in these units, whatever the canvas's size
const PAUSE = 350; // milliseconds; a longer one often ends a character

export class Canvas {
  #canvas;
  #draft;
  #stroke = null; // the one that is being drawn
  #pointer = null;
  #fades = false;

  constructor(canvas, draft) {
    this.#canvas = canvas;
    this.#draft = draft;
    // Otherwise the browser takes a quick stroke for a fling, and the next tap for stopping it.
    canvas.addEventListener("touchstart", (event) => event.preventDefault(), { passive: false });
    canvas.addEventListener("mousedown", (event) => event.preventDefault()); // keeps the caret
    canvas.addEventListener("pointerdown", (event) => this.#begin(event));
    canvas.addEventListener("pointermove", (event) => this.#extend(event));
    for (const end of ["pointerup", "pointercancel"]) canvas.addEventListener(end, (event) => this.#end(event));
    draft.addEventListener("change", () => this.#paint());
    new ResizeObserver(() => this.#paint()).observe(canvas);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.#paint());
  }

  // Fades the ink before the last pause, so that a character shows on top of earlier ones.
  set fades(fades) {
    this.#fades = fades;
    this.#paint();
  }

  #begin(event) {
    if (this.#stroke || event.button !== 0) return; // a palm, or another button
    this.#pointer = event.pointerId;
    this.#canvas.setPointerCapture(event.pointerId);
    this.#stroke = [this.#point(event)];
    this.#paint();
  }

  #extend(event) {
    if (event.pointerId !== this.#pointer) return;
    const events = event.getCoalescedEvents?.() ?? [];
    this.#stroke.push(...(events.length ? events : [event]).map((one) => this.#point(one)));
    this.#paint();
  }

  #end(event) {
    if (event.pointerId !== this.#pointer) return;
    const strokes = [...this.#draft.strokes, this.#stroke];
    this.#stroke = this.#pointer = null;
    this.#draft.setInk(strokes);
  }

  #point({ clientX, clientY, timeStamp }) {
    const box = this.#canvas.getBoundingClientRect();
    const place = [clientX - box.left, clientY - box.top].map((one) => (one * SIDE) / box.width);
    return [...place, performance.timeOrigin + timeStamp].map(Math.round);
  }

  #paint() {
    const canvas = this.#canvas;
    canvas.width = canvas.height = Math.round(canvas.clientWidth * devicePixelRatio);
    const pen = canvas.getContext("2d");
    pen.scale(canvas.width / SIDE, canvas.width / SIDE);
    const strokeStyle = getComputedStyle(canvas).color;
    Object.assign(pen, { strokeStyle, lineWidth: 16, lineCap: "round", lineJoin: "round" });
    const bitmap = !this.#stroke && this.#draft.picture?.bitmap;
    if (bitmap) {
      const [w, h] = [bitmap.width, bitmap.height].map((side, _, both) => (side * SIDE) / Math.max(...both));
      pen.drawImage(bitmap, (SIDE - w) / 2, (SIDE - h) / 2, w, h);
    }
    const strokes = this.#stroke ? [...this.#draft.strokes, this.#stroke] : this.#draft.strokes;
    const newest = strokes.findLastIndex((one, i) => !i || one[0][2] - strokes[i - 1].at(-1)[2] > PAUSE);
    strokes.forEach((stroke, number) => {
      pen.globalAlpha = this.#fades && number < newest ? 0.4 : 1;
      pen.beginPath();
      pen.moveTo(stroke[0][0] + 0.1, stroke[0][1]); // a path of no length would not show
      for (const [x, y] of stroke) pen.lineTo(x, y);
      pen.stroke();
    });
  }
}
