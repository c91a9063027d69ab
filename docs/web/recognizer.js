import * as ort from "./node_modules/onnxruntime-web/dist/ort.wasm.min.mjs";

/** Resolves to recognize(strokes, top), where strokes are lists of [x, y] in any units, y down. */
export async function loadRecognizer(url) {
  const bytes = new Uint8Array(await (await fetch(url)).arrayBuffer());
  const labels = JSON.parse(metadata(bytes).labels);
  const session = await ort.InferenceSession.create(bytes);
  return async (strokes, top = 4) => {
    const rows = strokes.flatMap((stroke, number) => stroke.flatMap(([x, y]) => [x, y, number]));
    const ink = new ort.Tensor("float32", rows, [rows.length / 3, 3]);
    const scores = (await session.run({ ink })).scores.data;
    const best = [...scores.keys()].sort((a, b) => scores[b] - scores[a]).slice(0, top);
    return best.map((i) => ({ char: labels[i], score: scores[i] }));
  };
}

// onnxruntime-web does not expose a model's metadata. It is field 14 of the file's protobuf.
function metadata(bytes) {
  const text = ([, value]) => new TextDecoder().decode(value);
  const entries = fields(bytes).filter(([number]) => number === 14);
  return Object.fromEntries(entries.map(([, entry]) => fields(entry).map(text)));
}

function fields(bytes) {
  const found = [];
  let at = 0;
  const varint = () => (bytes[at++] < 128 ? bytes[at - 1] : bytes[at - 1] - 128 + 128 * varint());
  while (at < bytes.length) {
    const [key, size] = [varint(), varint()];
    if (key % 8 === 2) found.push([key >> 3, bytes.subarray(at, (at += size))]);
  }
  return found;
}
