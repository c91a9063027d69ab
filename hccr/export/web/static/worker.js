// Holds the recogniser. It answers null with a description of the model, and strokes with readings.
const loading = import("./hccr.js").then(({ Recognizer }) => Recognizer.load());
loading.catch(() => {}); // each answer reports it

async function answer(query) {
  const recognizer = await loading;
  const { labels, charsets, priors, prior } = recognizer;
  if (!query) return { classes: labels.length, charsets, priors, prior };
  return {
    candidates: await recognizer.recognize(query.strokes, query.options),
    phrases: await recognizer.recognizePhrase(query.strokes, query.options),
  };
}

onmessage = async ({ data, ports: [reply] }) =>
  reply.postMessage(await answer(data).catch((error) => ({ error: error.message })));
