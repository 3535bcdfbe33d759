/** `node documents-load.js get|put|prefix PORT COUNT MILLIS`: keeps requests in flight, checks each reply, prints the rate. */
import { connect } from "node:net"
import { setTimeout } from "node:timers/promises"
import { keyOf, pairOf, valueOf } from "./documents-data.js"
import { percentile } from "./harness.js"

const HOST = "127.0.0.1"
const kind = process.argv[2]
const [port, count, millis] = process.argv.slice(3).map(Number)

const get = (target) => `GET ${target} HTTP/1.1\r\nhost: ${HOST}\r\n\r\n`
const post = (body) => `POST /putjson HTTP/1.1\r\nhost: ${HOST}\r\ncontent-length: ${body.length}\r\n\r\n${body}`

/** Each gives a request and the body of the right reply. */
const LOADS = {
  get: { connections: 32, next: (number) => [get(`/get?key=${keyOf(number)}`), valueOf(number)] },
  put: { connections: 32, next: (number) => [post(pairOf(number)), '{"result":true}'] },
  prefix: {
    connections: 4,
    // Ten of the thousand documents that share all but the last three digits.
    next: (number) => {
      const rows = Array.from({ length: 10 }, (_, index) => pairOf(number - (number % 1000) + index))
      return [get(`/getkeys?keys=${keyOf(number).slice(0, -3)}*&limit=10`), `{"result":[${rows}]}`]
    },
  },
}

const { connections, next } = LOADS[kind]
let latencies = []
let turn = 0

for (let opened = 0; opened < connections; opened++) {
  const socket = connect({ host: HOST, port, noDelay: true }).setEncoding("latin1")
  let [received, expected, sentAt] = ["", "", 0]
  const ask = () => {
    // A prime stride visits the whole store, and no two neighbours in a row.
    const [request, body] = next((++turn * 104_729) % count)
    ;[received, expected, sentAt] = ["", body, performance.now()]
    socket.write(request)
  }
  socket.on("end", () => socket.destroy(new Error("The server ended a connection")))
  socket.on("data", (chunk) => {
    received += chunk
    const bodyAt = received.indexOf("\r\n\r\n") + 4
    if (bodyAt < 4 || received.length - bodyAt < Number(/content-length: (\d+)/i.exec(received)[1])) return
    if (received.slice(bodyAt) !== expected) throw new Error(`Wanted ${expected}, got ${received}`)
    latencies.push(performance.now() - sentAt)
    ask()
  })
  ask()
}

await setTimeout(millis / 2)
latencies = []
const started = performance.now()
await setTimeout(millis)
const value = (latencies.length * 1000) / (performance.now() - started)
console.log(JSON.stringify({ value, p50: percentile(latencies, 0.5), p99: percentile(latencies, 0.99) }))
process.exit(0)
