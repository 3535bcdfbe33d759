/** DocumentNode reads from LevelDB, and merges and syncs each write before it answers. The bare server has a Map. */
import { fileURLToPath } from "node:url"
import { pairOf } from "../support/documents-data.js"
import { freePort, jsonLinesOf, listening, startNode, startProcess } from "../support/processes.js"

const script = (name) => fileURLToPath(new URL(`../support/documents-${name}.js`, import.meta.url))

const SMALL = 10_000
const PAIRS_AN_ATOM = 10_000

const startStore = async (bench, count) => {
  const port = await freePort()
  startNode(bench, { node: "DocumentNode", nodeConfig: { httpPort: port } })
  await listening(port)
  for (let first = 0; first < count; first += PAIRS_AN_ATOM) {
    const body = `[${Array.from({ length: PAIRS_AN_ATOM }, (_, index) => pairOf(first + index))}]`
    const reply = await (await fetch(`http://127.0.0.1:${port}/put/atom`, { method: "POST", body })).text()
    if (reply !== '{"result":true}') throw new Error(`Filling the store gave ${reply}`)
  }
  return port
}

export const run = async (bench) => {
  const load = (kind, port, count) => async () =>
    (await jsonLinesOf(script("load"), kind, ...[port, count, bench.quick ? 500 : 2000].map(String)))[0]
  const unit = "a second"

  const [store, bare] = [await startStore(bench, SMALL), await freePort()]
  startProcess(bench, process.execPath, [script("bare"), String(bare), String(SMALL)])
  await listening(bare)
  for (const [work, kind, atLeast] of [
    ["/get, 32 connections", "get", 0.6],
    ["Durable /putjson into a stored document, 32 connections", "put", 0.3],
  ]) {
    const [ours, peer] = [load(kind, store, SMALL), load(kind, bare, SMALL)]
    await bench.compare(work, { ours, peer, peerName: "node:http and a Map", unit, atLeast })
  }

  // A new one, as the writes above have left older versions of each key for a scan to step over.
  const count = bench.quick ? 50_000 : 1_000_000
  const [large, small] = [await startStore(bench, count), await startStore(bench, SMALL)]
  await bench.compare(`/getkeys with a prefix and a limit of 10, among ${count.toLocaleString("en")} documents`, {
    ours: load("prefix", large, count),
    peer: load("prefix", small, SMALL),
    peerName: `among ${SMALL.toLocaleString("en")}`,
    unit,
    atLeast: 0.8,
  })
}
