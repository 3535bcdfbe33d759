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
  const serve = async ([serverArgs, loadArgs]) => {
    const port = String(await freePort())
    const server = startProcess(bench, process.execPath, [...serverArgs, port])
    await listening(Number(port))
    const measure = async () => {
      const [sample] = await jsonLinesOf(...loadArgs, port, bench.quick ? "200" : "900")
      return { ...sample, peakMiB: server.peakMiB() }
    }
    await measure()
    return { measure, stop: server.stop }
  }
  // Many short rounds on warm servers, as a shared machine changes its speed from one second to the next.
  const compare = async (work, row, ...sides) => {
    const [ours, peer] = [await serve(sides[0]), await serve(sides[1])]
    await bench.compare(work, {
      ...row,
      ours: ours.measure,
      peer: peer.measure,
      rounds: bench.rounds * 3,
      unit: "a second",
    })
    await Promise.all([ours.stop(), peer.stop()])
  }
  const plain = (kind, load) => [
    [script("rpc-servers"), kind],
    [script("rpc-load"), load],
  ]
  for (const { ourServer = "nodewright", server, transport, framing = transport, work, ...row } of ROWS)
    await compare(work, row, plain(ourServer, transport), plain(server, framing))
  const typed = (kind) => ["server", "client"].map((side) => [script("typed-rpc"), kind, side])
  const row = { peerName: "@effect/rpc", atLeast: 2 }
  await compare("A typed client to its own server, 64 callers", row, typed("nodewright"), typed("effect-rpc"))
}
