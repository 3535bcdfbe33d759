/** KeyValueNode beside Redis with `appendfsync always`, under redis-benchmark, which stops at any error reply. */
import { execFile } from "node:child_process"
import { once } from "node:events"
import { connect } from "node:net"
import { promisify } from "node:util"
import { freePort, listening, startNode, startProcess } from "../support/processes.js"

const CLIENTS = 50
const KEYS = 100_000
const VALUE = "0123456789abcdef".repeat(2)
const FILL_BATCH = 1000

const tool = async (command, port, ...args) =>
  (await promisify(execFile)(command, ["-h", "127.0.0.1", "-p", port, ...args].map(String))).stdout.trim()

/** As redis-benchmark spells `key:__rand_int__`. */
const keyOf = (index) => `key:${String(index).padStart(12, "0")}`

const check = (what, got, wanted) => {
  if (got !== wanted) throw new Error(`${what}: wanted ${JSON.stringify(wanted)}, got ${JSON.stringify(got)}`)
}

/** Sets the keys from `from` up to `to`, and checks every reply. */
const fill = async (port, from, to) => {
  let next = from
  const writer = async () => {
    const socket = connect(port, "127.0.0.1")
    while (next < to) {
      const keys = Array.from({ length: Math.min(FILL_BATCH, to - next) }, () => keyOf(next++))
      const pairs = keys.map((key) => `$${key.length}\r\n${key}\r\n$${VALUE.length}\r\n${VALUE}\r\n`)
      socket.write(`*${1 + 2 * keys.length}\r\n$4\r\nMSET\r\n${pairs.join("")}`)
      check("MSET", String(await once(socket, "data")), "+OK\r\n")
    }
    socket.end()
  }
  await Promise.all(Array.from({ length: 4 }, writer))
  await checkContents(port, to)
}

/** redis-benchmark does not compare values, so a sample of them is read after each run. */
const checkContents = async (port, keys) => {
  const sample = Array.from({ length: 100 }, (_, index) => keyOf(Math.floor((index * keys) / 100)))
  check("MGET", await tool("redis-cli", port, "MGET", ...sample), sample.map(() => VALUE).join("\n"))
  check("DBSIZE", await tool("redis-cli", port, "DBSIZE"), String(keys))
}

const load = async (port, { command, keys = KEYS, pipeline = 1, requests }) => {
  const words = [command, "key:__rand_int__", ...(command === "SET" ? [VALUE] : [])]
  const options = ["-c", CLIENTS, "-n", requests, "-P", pipeline, "-r", keys, "--csv"]
  const row = (await tool("redis-benchmark", port, ...options, ...words)).split("\n").at(-1)
  const [, value, , , p50, , p99] = JSON.parse(`[${row}]`).map(Number)
  await checkContents(port, keys)
  return { value, p50, p99 }
}

const startOurs = async (bench) => {
  const port = await freePort()
  const node = startNode(bench, { node: "KeyValueNode", nodeConfig: { respPort: port } })
  await listening(port)
  return { port, node }
}

const startRedis = async (bench) => {
  const port = await freePort()
  const settings = { port, bind: "127.0.0.1", dir: bench.folder(), save: "", appendonly: "yes", appendfsync: "always" }
  const args = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, String(value)])
  const node = startProcess(bench, "redis-server", args)
  await listening(port)
  return { port, node }
}

const throughput = async (bench) => {
  const servers = [await startOurs(bench), await startRedis(bench)]
  for (const { port } of servers) await fill(port, 0, KEYS)
  const cases = [
    { command: "GET", requests: 100_000, atLeast: 0.6 },
    { command: "SET", requests: 50_000, atLeast: 0.4 },
    { command: "GET", requests: 600_000, pipeline: 16 },
    { command: "SET", requests: 200_000, pipeline: 16 },
  ]
  for (const { atLeast, ...full } of cases) {
    const work = { ...full, requests: full.requests / (bench.quick ? 10 : 1) }
    const [ours, peer] = servers.map(
      ({ port }) =>
        (scale = 1) =>
          load(port, { ...work, requests: work.requests * scale }),
    )
    for (const warmUp of [ours, peer]) await warmUp(0.25)
    const name = `${work.command === "SET" ? "Durable SET" : "GET"}, ${CLIENTS} clients`
    await bench.compare(work.pipeline ? `${name}, pipelines of ${work.pipeline}` : name, {
      ...{ ours, peer, atLeast },
      peerName: "Redis",
      unit: "a second",
    })
  }
  for (const { node } of servers) await node.stop()
}

/** LevelDB maps its files, and their pages count as resident though the system can drop them. So both are shown. */
const memory = async (bench) => {
  const { node, port } = await startOurs(bench)
  const most = Number(process.env.BENCH_KEYS ?? (bench.quick ? 200_000 : 10_000_000))
  let filled = 0
  for (const keys of [most / 10, most].map(Math.round)) {
    await fill(port, filled, keys)
    filled = keys
    const label = `${keys.toLocaleString("en")} keys on disk`
    const measure = () => load(port, { command: "GET", keys, requests: bench.quick ? 10_000 : 100_000 })
    await bench.figure(`GET, ${CLIENTS} clients, ${label}`, { measure, rounds: 1, unit: "a second" })
    await bench.figure(`Memory of its own, ${label}`, { measure: node.ownMiB, rounds: 1, unit: "MiB" })
    await bench.figure(`Memory with mapped files, ${label}`, { measure: node.residentMiB, rounds: 1, unit: "MiB" })
  }
}

export const run = async (bench) => {
  await throughput(bench)
  await memory(bench)
}
