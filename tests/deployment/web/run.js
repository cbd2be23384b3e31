// Usage: node run.js MODEL INPUT OUTPUT SIZE...  Both arrays are files of float32.
const fs = require("fs");
const ort = require("onnxruntime-web");

async function main(model, input, output, ...shape) {
  ort.env.wasm.numThreads = 1;
  const session = await ort.InferenceSession.create(fs.readFileSync(model));
  const values = new Float32Array(new Uint8Array(fs.readFileSync(input)).buffer);
  const tensor = new ort.Tensor("float32", values, shape.map(Number));
  const { probabilities } = await session.run({ [session.inputNames[0]]: tensor });
  fs.writeFileSync(output, probabilities.data);
}

main(...process.argv.slice(2));
