// Loads the site's data. A page on disk may not fetch, so each file is a script that calls receive.
"use strict";

const Data = (() => {
  const MOST_KEPT = 12;
  const arrived = new Map();
  const kept = new Map();

  function runScript(name) {
    return new Promise((resolve, reject) => {
      const script = document.createElement("script");
      script.src = `harness/${name}.js?v=${document.body.dataset.version}`;
      script.onload = () => resolve(script.remove());
      script.onerror = () => reject(new Error(`harness/${name}.js could not be loaded.`));
      document.head.append(script);
    });
  }

  // The reverse of packing.py, which stores the first byte of every number, then the second, and so on.
  async function unpackArray({ shape, size, packed }) {
    const text = atob(packed);
    const deflated = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) deflated[i] = text.charCodeAt(i);
    const stream = new Response(deflated).body.pipeThrough(new DecompressionStream("deflate"));
    const planes = new Uint8Array(await new Response(stream).arrayBuffer());
    const bytes = new Uint8Array(planes.length);
    const count = planes.length / size;
    for (let plane = 0; plane < size; plane++) {
      for (let i = 0; i < count; i++) bytes[i * size + plane] = planes[plane * count + i];
    }
    const Numbers = size === Float32Array.BYTES_PER_ELEMENT ? Float32Array : Float64Array;
    return { shape, values: new Numbers(bytes.buffer) };
  }

  async function unpack(holder) {
    const nested = Object.entries(holder).filter(([, value]) => value && typeof value === "object");
    await Promise.all(nested.map(async ([key, value]) => {
      holder[key] = await (value.packed === undefined ? unpack(value) : unpackArray(value));
    }));
    return holder;
  }

  function load(name) {
    const loading = kept.get(name) ?? runScript(name).then(() => {
      const content = arrived.get(name);
      arrived.delete(name);
      return unpack(content);
    });
    loading.catch(() => kept.delete(name));
    // A Map keeps its order of insertion, so its first key is the file that was used longest ago.
    kept.delete(name);
    kept.set(name, loading);
    if (kept.size > MOST_KEPT) kept.delete(kept.keys().next().value);
    return loading;
  }

  // The values along the last axis at the given leading indexes.
  function row({ shape, values }, ...indexes) {
    const length = shape.at(-1);
    const start = indexes.reduce((offset, index, axis) => offset * shape[axis] + index, 0) * length;
    return values.subarray(start, start + length);
  }

  return { receive: (name, content) => arrived.set(name, content), runScript, load, row };
})();
