/** Our servers check every request against a schema. The peers check nothing. */
import { fileURLToPath } from "node:url"
import { freePort, jsonLinesOf, listening, startProcess } from "../support/processes.js"

const script = (name) => fileURLToPath(new URL(`../support/${name}.js`, import.meta.url))

const PIPELINED = "JSON-RPC over TCP, 4 connections with 200 calls in flight on each"

const ROWS = [
  { work: PIPELINED, transport: "tcp", server: "json-rpc-2.0", peerName: "json-rpc-2.0", atLeast: 0.8 },
  { work: PIPELINED, transport: "tcp", server: "jayson-tcp", peerName: "jayson", atLeast: 0.8 },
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
  const measure = (kind, transport) => async () => {
    const port = String(await freePort())
    const server = startProcess(bench, process.execPath, [script("rpc-servers"), kind, port])
    await listening(Number(port))
    const [sample] = await jsonLinesOf(script("rpc-load"), transport, port, bench.quick ? "500" : "2400")
    const peakMiB = server.peakMiB()
    await server.stop()
    return { ...sample, peakMiB }
  }
  for (const { server, transport, work, ...row } of ROWS) {
    const [ours, peer] = [measure("nodewright", transport), measure(server, transport)]
    await bench.compare(work, { ...row, ours, peer, unit: "a second" })
  }
}
