// Saves labelled samples, prompts for the next character, and tunes the model on them.
import * as backend from "./backend.js";
import { $, filters, say } from "./page.js";
import { SampleList } from "./sample-list.js";

const GOAL_STEP = 100; // different characters
const OUTDATED = "The samples have changed since this model was tuned. Tune again to use them.";

export class Collector {
  #pad;
  #list;
  #state = {}; // what the server last said
  #suggestion = "";
  #isTyped = false; // the label is the user's own, so no suggestion replaces it
  #isSaving = false;
  #isTuning = false;
  #isPrompting = false;
  #skipped = "";
  #prompts = 0; // counts the requests, so that only the last is shown
  #summary = null;

  constructor(pad) {
    this.#pad = pad;
    this.#list = new SampleList(pad.refresh);
    pad.draft.addEventListener("change", () => this.#showButtons());
    $("label").oninput = () => (this.#isTyped = $("label").value !== "");
    $("label").onfocus = () => $("label").select();
    $("sample").onsubmit = (event) => (event.preventDefault(), this.#save());
    $("count").onclick = () => this.#list.open(this.#state);
    $("tune").onclick = () => this.#tune();
    $("collect").onclick = () => this.#setPrompting(!this.#isPrompting);
    $("skip").onclick = () => {
      this.#skipped += $("prompt").value;
      if (pad.draft.strokes.length) pad.draft.setInk([]);
      this.#prompt();
    };
    $("filters").addEventListener("input", () => this.#prompt());
  }

  show(state) {
    const old = this.#state;
    this.#state = state;
    $("count").textContent = `${state.saved} saved`;
    $("tune").hidden = !state.tunable;
    this.#showButtons();
    // The prompt must not change under the hand, as when a second tab saves.
    if (state.version !== old.version && !this.#pad.draft.strokes.length) this.#prompt();
    const message = $("status").textContent;
    if (state.outdated && ["", this.#summary].includes(message)) say(OUTDATED);
    if (!state.outdated && message === OUTDATED) say("");
  }

  // The label follows the best candidate, until the user types one.
  suggest(text) {
    this.#suggestion = text;
    if (this.#isPrompting) $("label").value = $("prompt").value;
    else if (!this.#isTyped && document.activeElement !== $("label")) $("label").value = text;
  }

  // A candidate that goes into the text takes the ink with it, and so the ink's label.
  forgetLabel() {
    this.#isTyped = false;
  }

  #showButtons() {
    const isTuning = this.#isTuning || this.#state.tuning;
    $("save").disabled = this.#isSaving || !this.#pad.draft.strokes.length;
    $("tune").disabled = isTuning || !this.#state.saved;
    $("tune").textContent = isTuning ? "Tuning…" : "Tune";
  }

  async #save() {
    const { draft, settled, refresh, fail } = this.#pad;
    const { strokes } = draft;
    if (this.#isSaving || !strokes.length) return;
    this.#isSaving = true;
    this.#showButtons();
    try {
      if (!this.#isTyped && !this.#isPrompting) await settled();
      if (draft.strokes !== strokes) throw new Error("Not saved, because the ink changed. Press Save again.");
      const shown = this.#isTyped || this.#isPrompting ? $("label").value : this.#suggestion;
      const { label } = await backend.save(shown, strokes);
      this.#isTyped = false;
      $("label").value = "";
      $("label").blur();
      draft.setInk(draft.strokes.filter((stroke) => !strokes.includes(stroke))); // later ones stay
      await Promise.all([this.#prompt(), refresh()]);
      const advice = this.#state.outdated ? ". Tune again to use it." : "";
      say(`Saved ${label} to ${this.#state.file}${advice}`);
    } catch (error) {
      fail(error);
    }
    this.#isSaving = false;
    this.#showButtons();
  }

  async #tune() {
    this.#isTuning = true;
    this.#showButtons();
    say("Tuning on your samples. You can go on writing.");
    try {
      this.#summary = await backend.tune();
      say(this.#summary);
    } catch (error) {
      this.#pad.fail(error);
    }
    this.#isTuning = false;
    await this.#pad.refresh();
  }

  #setPrompting(isOn) {
    this.#isPrompting = $("typing").hidden = $("label").readOnly = isOn;
    this.#isTyped = false;
    $("prompting").hidden = !isOn;
    $("collect").setAttribute("aria-pressed", isOn);
    $("prompt").value = $("label").value = "";
    // Ink that was written before the prompt came is of another character.
    if (isOn && (this.#pad.draft.strokes.length || this.#pad.draft.picture)) this.#pad.draft.setInk([]);
    say(isOn ? "Write the character as you usually do, and press Save." : "");
    this.suggest(this.#suggestion);
    this.#pad.recognise();
    this.#prompt();
  }

  async #prompt() {
    if (!this.#isPrompting) return;
    const request = ++this.#prompts;
    try {
      const { prompt, done, left } = await backend.prompt({ ...filters(), skipped: this.#skipped });
      if (request !== this.#prompts || !this.#isPrompting) return;
      const goal = Math.min((Math.floor(done / GOAL_STEP) + 1) * GOAL_STEP, done + left);
      $("prompt").value = $("label").value = prompt ?? "";
      $("skip").disabled = !prompt;
      $("done").textContent = prompt ? `${done} of ${goal} done` : `${done} done, and none is left`;
      Object.assign($("progress"), { max: goal || 1, value: done });
    } catch (error) {
      this.#pad.fail(error);
    }
  }
}
