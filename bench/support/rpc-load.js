/** `node rpc-load.js tcp|lsp|http|udp PORT MILLIS`: keeps requests in flight, checks every reply, and prints the rate. */
import { createSocket } from "node:dgram"
import { connect } from "node:net"
import { setTimeout } from "node:timers/promises"
import { percentile } from "./harness.js"

const HOST = "127.0.0.1"
const [transport, port, millis] = [process.argv[2], Number(process.argv[3]), Number(process.argv[4])]
/** Timing every request would make this process the bottleneck. */
const TIMED_ONE_IN = 16

/** When each request in flight was sent, or 0 if it is not timed. */
const inFlight = new Map()
let latencies = []
let lastId = 0

const begin = () => {
  inFlight.set(++lastId, lastId % TIMED_ONE_IN === 0 ? performance.now() : 0)
  return lastId
}

const finish = (reply, isRight) => {
  const sentAt = inFlight.get(reply.id)
  if (!isRight || !inFlight.delete(reply.id)) throw new Error(`A wrong reply: ${JSON.stringify(reply)}`)
  if (sentAt > 0) latencies.push(performance.now() - sentAt)
}

const call = (id = begin()) => `{"jsonrpc":"2.0","id":${id},"method":"Add","params":{"a":${id},"b":1}}`

const post = (body = call()) =>
  `POST / HTTP/1.1\r\nhost: ${HOST}\r\ncontent-type: application/json\r\ncontent-length: ${body.length}\r\n\r\n${body}`

/** A right reply is a flat object, so braces delimit it: in lines, in HTTP, and in jayson's unbroken stream. */
const stream = (connections, depth, request) => {
  for (let opened = 0; opened < connections; opened++) {
    const socket = connect({ host: HOST, port, noDelay: true }).setEncoding("latin1")
    let partial = ""
    socket.write(Array.from({ length: depth }, () => request()).join(""))
    socket.on("end", () => socket.destroy(new Error("The server ended a connection")))
    socket.on("data", (chunk) => {
      const pieces = (partial + chunk).split("}")
      partial = pieces.pop()
      let more = ""
      for (const piece of pieces) {
        const reply = JSON.parse(`${piece.slice(piece.indexOf("{"))}}`)
        finish(reply, reply.result === reply.id + 1)
        more += request()
      }
      if (more !== "") socket.write(more)
    })
  }
}

const datagrams = (depth) => {
  const ping = () => socket.send(`{"_tag":"Ping","id":${begin()}}`)
  const socket = createSocket("udp4", (datagram) => {
    const reply = JSON.parse(datagram)
    finish(reply, reply._tag === "Pong")
    ping()
  })
  socket.bind(0, HOST, () => socket.connect(port, HOST, () => Array.from({ length: depth }, ping)))
}

const LOADS = {
  tcp: () => stream(4, 200, () => `${call()}\n`),
  lsp: () => stream(4, 200, (body = call()) => `Content-Length: ${body.length}\r\n\r\n${body}`),
  http: () => stream(32, 1, post),
  udp: () => datagrams(32),
}

LOADS[transport]()
await setTimeout(millis / 3)
const [warmedAt, warmId] = [performance.now(), lastId]
latencies = []
await setTimeout(millis)
const value = ((lastId - warmId) * 1000) / (performance.now() - warmedAt)
const result = { value, p50: percentile(latencies, 0.5), p99: percentile(latencies, 0.99), requests: lastId }
process.stdout.write(`${JSON.stringify(result)}\n`, () => process.exit())
