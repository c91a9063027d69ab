// What pad.js calls, answered in the browser. A worker does the reading, so that the pen never
// waits for it. Pictures, saving and tuning need `hccr pad`.
export const isServer = false;

let worker = null;
let hasFailed = false;

function ask(message) {
  worker ??= new Worker(new URL("./worker.js", import.meta.url), { type: "module" });
  return new Promise((resolve, reject) => {
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = ({ data }) => ("error" in data ? reject(new Error(data.error)) : resolve(data));
    worker.onerror = (event) => reject(new Error(event.message ?? "worker.js could not be fetched"));
    worker.postMessage(message, [port2]);
  });
}

export async function describe() {
  // The browser's cache may hold a damaged copy.
  const fetchAgain = async (name) => (await fetch(new URL(name, import.meta.url), { cache: "reload" })).blob();
  if (hasFailed) await Promise.allSettled(["model.hccr", "hccr.wasm"].map(fetchAgain));
  try {
    return { ...(await ask(null)), model: "model.hccr", models: ["model.hccr"] };
  } catch (error) {
    worker?.terminate(); // the next try starts afresh
    worker = null;
    hasFailed = true;
    throw new Error(`The model did not load: ${error.message}`);
  }
}

export function recognize({ strokes, charset, only, prior, context }) {
  const typed = [...only.trim()];
  return ask({ strokes, options: { top: 20, charset: typed.length ? typed : charset || undefined, prior, context } });
}
