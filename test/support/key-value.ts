/** Clients of the key-value node that show its bytes as they are, in Latin-1. */
import { once } from "node:events"
import { connect } from "node:net"
import * as Effect from "effect/Effect"
import { Database, Node, type NodeDefinition } from "nodewright"
import { onTestFinished } from "vitest"
import { rawCodec } from "../../samples/blobs/peers.js"
import { freePorts, type Sandbox } from "./processes.js"

export const resp = (...words: ReadonlyArray<string | number>) =>
  `*${words.length}\r\n${words.map((word) => `$${String(word).length}\r\n${word}\r\n`).join("")}`

/** Where the RESP reply that begins at `start` ends, or -1 if it is not all there. */
export const replyEnd = (text: string, start = 0): number => {
  const lineEnd = text.indexOf("\r\n", start)
  if (lineEnd < 0) return -1
  const [kind, count] = [text[start], Number(text.slice(start + 1, lineEnd))]
  let end = lineEnd + 2
  if ("$=".includes(kind) && count >= 0) return end + count + 2 <= text.length ? end + count + 2 : -1
  const items = kind === "*" ? count : kind === "%" ? 2 * count : 0
  for (let item = 0; item < items && end >= 0; item++) end = replyEnd(text, end)
  return end
}

export const lineEnd = (text: string) => (text.includes("\n") ? text.indexOf("\n") + 1 : -1)

/** On the test layer or in the simulator. */
export const dial = (port: number, endOf: (text: string) => number = replyEnd, host = "127.0.0.1") =>
  Effect.map(Node.openStream({ host, port }, rawCodec), (connection) => {
    let buffered = ""
    /** The next reply, or what is left once the node has closed its side. */
    const next = Effect.gen(function* () {
      while (endOf(buffered) < 0) {
        const chunks = yield* connection.receiveAll
        if (chunks.length === 0) break
        buffered += chunks.join("")
      }
      const reply = endOf(buffered) < 0 ? buffered : buffered.slice(0, endOf(buffered))
      buffered = buffered.slice(reply.length)
      return reply
    })
    const askAll = (requests: ReadonlyArray<string>) =>
      Effect.zipRight(connection.send(requests.join("")), Effect.replicateEffect(next, requests.length))
    return { ...connection, next, askAll, ask: (request: string) => Effect.map(askAll([request]), ([reply]) => reply) }
  })

/** On a real socket. */
export const dialReal = async (port: number, endOf: (text: string) => number = replyEnd) => {
  const socket = connect({ port, host: "127.0.0.1", noDelay: true }).setEncoding("latin1")
  onTestFinished(() => void socket.destroy())
  await once(socket, "connect")
  let buffered = ""
  let wake = () => {}
  socket.on("data", (text) => ((buffered += text), wake()))
  socket.on("error", () => undefined).on("close", () => wake())
  const next = async () => {
    while (endOf(buffered) < 0) {
      if (socket.destroyed) throw new Error("The connection is closed")
      await new Promise<void>((done) => (wake = done))
    }
    const reply = buffered.slice(0, endOf(buffered))
    buffered = buffered.slice(reply.length)
    return reply
  }
  const askAll = async (requests: ReadonlyArray<string>) => {
    socket.write(requests.join(""), "latin1")
    const replies: Array<string> = []
    while (replies.length < requests.length) replies.push(await next())
    return replies
  }
  return { socket, next, askAll, ask: async (request: string) => (await askAll([request]))[0] }
}

/** A real process. `start` starts it again on the same ports and data. */
export const runKeyValueNode = async (box: Sandbox, config: object = {}) => {
  const [respPort, linePort] = await freePorts(2)
  const start = async () => {
    const node = box.startNode({ node: "KeyValueNode", nodeConfig: { respPort, linePort, ...config } })
    await node.waitFor(new RegExp(`Serving TCP on \\S+:${linePort}`))
    return node
  }
  return { respPort, linePort, start, node: await start() }
}

export type Engine = Effect.Effect.Success<ReturnType<Database.Database["Type"]["open"]>>

/** A shipped node, on a database that has been tampered with. */
export const onTamperedEngine = (
  node: NodeDefinition.Definition,
  tamper: (engine: Engine) => Partial<Engine>,
): NodeDefinition.Definition => ({
  ...node,
  run: (config, scenario) =>
    Effect.updateService(node.run(config, scenario), Database.Database, (engines) => ({
      ...engines,
      open: (path, options) => Effect.map(engines.open(path, options), (engine) => ({ ...engine, ...tamper(engine) })),
    })),
})
