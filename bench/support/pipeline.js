import { connect } from "node:net"
import { createInterface } from "node:readline"
import { percentile } from "./harness.js"

/** Makes each `[method, params]` call, so many in flight on each connection, and throws on a result that is not right. */
export const callAll = async (port, calls, isRight, { connections, inFlight }) => {
  const lines = calls.map(([method, params], id) => `${JSON.stringify({ jsonrpc: "2.0", id, method, params })}\n`)
  const millis = new Float64Array(lines.length)
  let next = 0
  const work = () =>
    new Promise((done, fail) => {
      const socket = connect({ host: "127.0.0.1", port, noDelay: true })
      let open = 0
      const fill = () => {
        let text = ""
        for (; open < inFlight && next < lines.length; open++) {
          millis[next] = performance.now()
          text += lines[next++]
        }
        if (open === 0) socket.end(done)
        else if (text !== "") socket.write(text)
      }
      const replies = createInterface({ input: socket }).on("error", fail)
      replies.on("line", (line) => {
        const { id, result } = JSON.parse(line)
        if (result === undefined || !isRight(result, id)) socket.destroy(new Error(`A wrong reply: ${line}`))
        millis[id] = performance.now() - millis[id]
        open--
      })
      socket.on("connect", fill).on("data", fill)
      socket.on("close", () => fail(new Error("The server ended a connection")))
    })
  const started = performance.now()
  await Promise.all(Array.from({ length: connections }, work))
  const value = (lines.length * 1000) / (performance.now() - started)
  return { value, p50: percentile(millis, 0.5), p99: percentile(millis, 0.99) }
}

export const callOnce = async (port, method, params) => {
  let answer
  await callAll(port, [[method, params]], (result) => ((answer = result), true), { connections: 1, inFlight: 1 })
  return answer
}
