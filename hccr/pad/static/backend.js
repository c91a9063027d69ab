// What the page calls, answered by `hccr pad`. An exported web folder has another of these.
export const isServer = true;

async function call(path, body) {
  const options = body && {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  };
  let response, reply;
  try {
    response = await fetch(`api/${path}`, options);
    reply = await response.json();
  } catch {
    const message = "hccr pad is not running. Start it again; your text and ink are kept.";
    throw Object.assign(new Error(message), { isOutage: true });
  }
  if (!response.ok) throw new Error(reply.error);
  return reply;
}

export const describe = () => call("model");
export const recognize = (query) => call("recognize", query);
export const use = (model) => call("use", { model });
export const prompt = (query) => call("prompt", query);
export const save = (label, strokes) => call("samples", { label, strokes });
export const saved = async (count) => (await call("saved", { count })).samples;
export const relabel = (key, label) => call("relabel", { key, label });
export const remove = (key) => call("remove", { key });
export const restore = (key) => call("restore", { key });
export const tune = async () => (await call("tune", {})).summary;
