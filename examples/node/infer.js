// Infers a tree through Rami's gRPC API, with nothing of Rami but its .proto files.
//
//   node infer.js ADDRESS ALIGNMENT [MODEL]
//
// ADDRESS is unix:PATH, or HOST:PORT with the daemon's token in RAMI_TOKEN. The tree goes to standard output.
import { createReadStream } from "node:fs";
import { basename } from "node:path";
import { pipeline } from "node:stream/promises";
import { fileURLToPath } from "node:url";
import grpc from "@grpc/grpc-js";
import protoLoader from "@grpc/proto-loader";

const [address, path, model = "auto"] = process.argv.slice(2);
if (!path) {
  console.error("Usage: node infer.js ADDRESS ALIGNMENT [MODEL]");
  process.exit(2);
}

const protos = process.env.RAMI_PROTOS ?? fileURLToPath(new URL("../../protos", import.meta.url));
const definition = protoLoader.loadSync("rami_protos/v1/service.proto", { includeDirs: [protos], defaults: true });
const { Rami } = grpc.loadPackageDefinition(definition).rami.v1;
const client = new Rami(address, grpc.credentials.createInsecure());
const metadata = new grpc.Metadata();
if (process.env.RAMI_TOKEN) metadata.set("authorization", `Bearer ${process.env.RAMI_TOKEN}`);

const settle = (resolve, reject) => (error, response) => (error ? reject(error) : resolve(response));

function upload(file) {
  async function* messages(chunks) {
    for await (const data of chunks) yield { data };
  }
  return new Promise((resolve, reject) => {
    const call = client.upload(metadata, settle(resolve, reject));
    pipeline(createReadStream(file, { highWaterMark: 1 << 20 }), messages, call).catch(reject);
  });
}

async function infer() {
  const { sha256 } = await upload(path);
  const request = { infer: { data: { alignment: { name: basename(path), sha256 }, model } } };
  const { id } = await new Promise((resolve, reject) => client.submit({ request }, metadata, settle(resolve, reject)));

  for await (const { events } of client.watch({ id }, metadata)) {
    for (const { message, warning } of events) console.error(warning ? `Warning: ${message}` : message);
  }

  const parts = [];
  for await (const chunk of client.getResult({ id, wait: true }, metadata)) parts.push(chunk.summary);
  const summary = Buffer.concat(parts).toString();
  if (!summary) throw new Error(`Job ${id} was paused or cancelled.`);
  return JSON.parse(summary);
}

try {
  const result = await infer();
  console.error(`Log-likelihood: ${result.log_likelihood}`);
  console.log(result.tree);
} catch (error) {
  console.error(`Error: ${error.details ?? error.message}`);
  process.exitCode = error.code === grpc.status.INVALID_ARGUMENT ? 2 : 1;
} finally {
  client.close();
}
