// Reads what `packing.py` has put into the page.

function fromBase64(encoded) {
  if (Uint8Array.fromBase64) return Uint8Array.fromBase64(encoded); // Browsers from 2025 on.
  const text = atob(encoded);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

function unpack(name) {
  const bytes = fromBase64(document.getElementById(`packed-${name}`).textContent);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")));
}

export const unpackJson = (name) => unpack(name).json();
export const unpackArray = async (name, Type) => new Type(await unpack(name).arrayBuffer());

/** Turns a channel's levels back into its values. The level `missing` becomes NaN. */
export function fromLevels(levels, offset, scale, missing = -1) {
  const values = new Float32Array(levels.length);
  for (let i = 0; i < levels.length; i++) {
    values[i] = levels[i] === missing ? NaN : offset + levels[i] * scale;
  }
  return values;
}
