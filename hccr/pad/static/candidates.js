// The row of candidates: single characters and phrases, in one ranking.
import { $, element } from "./page.js";

const FIRST_SHOWN = 4;
const MOST_SHOWN = 20;
// The phrase search expects several characters, and so reads 明 as 日月 too readily. With these
// odds against it, single characters of validation writers are read as well as without it.
const PHRASE_ODDS = 0.03;
const LEAST_PHRASE_SHARE = 0.5; // of the search's scores; below it, phrases would only be clutter

// Takes the answers of recognize and recognizePhrase for the same ink. Returns { text, score,
// isPhrase }, best first.
export function ranked({ candidates, phrases }) {
  let several = phrases.filter(({ text }) => [...text].length > 1);
  let share = Math.min(1, several.reduce((sum, { score }) => sum + score, 0));
  if (share < LEAST_PHRASE_SHARE) [several, share] = [[], 0];
  const total = 1 - share + PHRASE_ODDS * share;
  const all = [
    ...candidates.map(({ char, score }) => ({ text: char, score: (score * (1 - share)) / total })),
    ...several.map(({ text, score }) => ({ text, score: (score * PHRASE_ODDS) / total, isPhrase: true })),
  ].sort((a, b) => b.score - a.score);
  // However sure the search is of a phrase, the best single character stays in view.
  const single = all.findIndex((one) => !one.isPhrase);
  if (single >= FIRST_SHOWN) all.splice(FIRST_SHOWN - 1, 0, ...all.splice(single, 1));
  return all.slice(0, MOST_SHOWN);
}

export function showCandidates(found, showAll) {
  const row = $("candidates");
  const shown = showAll ? found : found.slice(0, FIRST_SHOWN);
  // Buttons are kept and filled again. A tap on one that is replaced meanwhile would be lost.
  const buttons = [...row.querySelectorAll("button")];
  for (const spare of [...buttons.splice(shown.length), ...row.querySelectorAll(".slot")]) spare.remove();
  shown.forEach(({ text, score }, place) => {
    const button = buttons[place] ?? row.appendChild(element("button", {}, element("span"), element("small")));
    button.value = button.firstChild.textContent = text;
    button.lastChild.textContent = score < 0.005 ? "<1%" : `${Math.round(score * 100)}%`;
  });
  while (row.children.length < FIRST_SHOWN) row.append(element("div", { className: "slot" }));
}
