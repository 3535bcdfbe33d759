/** Our servers check every request against a schema. Of the peers, only @effect/rpc does. */
import { fileURLToPath } from "node:url"
import { freePort, jsonLinesOf, listening, startProcess } from "../support/processes.js"

const script = (name) => fileURLToPath(new URL(`../support/${name}.js`, import.meta.url))

const PIPELINED = "JSON-RPC over TCP, 4 connections with 200 calls in flight on each"

const ROWS = [
  { work: PIPELINED, transport: "tcp", server: "json-rpc-2.0", peerName: "json-rpc-2.0", atLeast: 0.8 },
  { work: PIPELINED, transport: "tcp", server: "jayson-tcp", peerName: "jayson", atLeast: 0.8 },
  {
    work: PIPELINED,
    transport: "tcp",
    framing: "lsp",
    server: "vscode-jsonrpc",
    peerName: "vscode-jsonrpc",
    atLeast: 0.8,
  },
  {
    work: "The same, with an admin port",
    transport: "tcp",
    ourServer: "watched",
    server: "nodewright",
    peerName: "without",
  },
  {
    work: "JSON-RPC over HTTP, 32 connections",
    transport: "http",
    server: "jayson-http",
    peerName: "jayson",
    atLeast: 0.9,
  },
  {
    work: "UDP ping/pong, 32 in flight",
    transport: "udp",
    server: "dgram",
    peerName: "node:dgram with JSON",
    atLeast: 0.7,
  },
]

export const run = async (bench) => {
  const measure = (serverArgs, loadArgs) => async () => {
    const port = String(await freePort())
    const server = startProcess(bench, process.execPath, [...serverArgs, port])
    await listening(Number(port))
    const [sample] = await jsonLinesOf(...loadArgs, port, bench.quick ? "500" : "2400")
    const peakMiB = server.peakMiB()
    await server.stop()
    return { ...sample, peakMiB }
  }
  for (const { ourServer = "nodewright", server, transport, framing = transport, work, ...row } of ROWS) {
    const ours = measure([script("rpc-servers"), ourServer], [script("rpc-load"), transport])
    const peer = measure([script("rpc-servers"), server], [script("rpc-load"), framing])
    await bench.compare(work, { ...row, ours, peer, unit: "a second" })
  }
  const typed = (kind) => measure([script("typed-rpc"), kind, "server"], [script("typed-rpc"), kind, "client"])
  await bench.compare("A typed client to its own server, 64 callers", {
    unit: "a second",
    ours: typed("nodewright"),
    peerName: "@effect/rpc",
    peer: typed("effect-rpc"),
    atLeast: 2,
  })
}
