// Small helpers that every part of the page uses.

export const $ = (id) => document.getElementById(id);

// Children that are strings become text, never markup.
export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function say(message, isError = false, where = $("status")) {
  where.textContent = message;
  where.classList.toggle("error", isError);
}

export const filters = () =>
  Object.fromEntries(["charset", "only", "prior"].map((id) => [id, $(id).value]));
