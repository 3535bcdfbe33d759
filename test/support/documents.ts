/** A real DocumentNode, and a plain client for it. */
import { once } from "node:events"
import { request } from "node:http"
import { afterAll, beforeAll, expect } from "vitest"
import { WebSocket } from "ws"
import { eventually, type Sandbox, sandbox } from "./processes.js"

export interface Reply {
  readonly status: number
  readonly type: string | undefined
  readonly text: string
  readonly bytes: Buffer
}

export const query = (parameters: Record<string, unknown>) =>
  new URLSearchParams(
    Object.entries(parameters).map(([name, value]) => [
      name,
      typeof value === "string" ? value : JSON.stringify(value),
    ]),
  ).toString()

export const clientOf = (port: number, always: Record<string, string> = {}) => {
  const send = (method: string, path: string, body?: unknown, headers: Record<string, string> = {}) =>
    new Promise<Reply>((done, fail) => {
      const raw = body === undefined || typeof body === "string" || body instanceof Uint8Array
      const payload = (raw ? body : JSON.stringify(body)) as string | Uint8Array | undefined
      const length = payload === undefined ? {} : { "content-length": Buffer.byteLength(payload) }
      const options = { host: "127.0.0.1", port, method, path, headers: { ...always, ...length, ...headers } }
      request(options, (response) =>
        response.toArray().then((chunks) => {
          const bytes = Buffer.concat(chunks)
          done({ status: response.statusCode!, type: response.headers["content-type"], text: bytes.toString(), bytes })
        }, fail),
      )
        .on("error", fail)
        .end(payload)
    })
  const json = ({ text, type }: Reply) => {
    if (type !== "application/json") throw new Error(`Wanted JSON, got ${type}: ${text}`)
    return JSON.parse(text)
  }
  const get = (path: string, parameters: Record<string, unknown> = {}) =>
    send("GET", `${path}?${query(parameters)}`).then(json)
  const post = (path: string, body: unknown) => send("POST", path, body).then(json)
  return {
    port,
    send,
    get,
    post,
    /** The stored text. */
    text: async (key: string) => (await send("GET", `/get?${query({ key })}`)).text,
    fill: (documents: Record<string, unknown>) => post("/put/atom", rows(documents)),
    all: async (keys = "?*"): Promise<Record<string, unknown>> =>
      Object.fromEntries((await get("/getkeys", { keys })).result.map(Object.values)),
  }
}

export type Client = ReturnType<typeof clientOf>

export const startDocuments = async (box: Sandbox, nodeConfig: object = {}) => {
  const running = box.startNode({ node: "DocumentNode", nodeConfig: { httpPort: 0, ...nodeConfig } })
  return { ...clientOf(await running.port("HTTP")), running }
}

/** One node for all the tests of a file. It is there once they run. */
export const sharedNode = (nodeConfig: object = {}, headers: Record<string, string> = {}) => {
  const box = sandbox((finish) => afterAll(finish as () => Promise<void>))
  const node = { box } as Client & { readonly box: Sandbox }
  beforeAll(async () => void Object.assign(node, clientOf((await startDocuments(box, nodeConfig)).port, headers)))
  return node
}

export const error = (text: string) => expect.objectContaining({ error: expect.stringContaining(text) })

export const rows = (documents: Record<string, unknown>) =>
  Object.entries(documents).map(([key, value]) => ({ key, value }))

export const inFolder = (path: string) => ({ storage: { kind: "level", path } })

/** A member of the rooms. Binary frames are kept as Buffers, and text frames are parsed. */
export const connectAs = async (port: number, id: string, more = "") => {
  const socket = new WebSocket(`ws://127.0.0.1:${port}/ws?${query({ _id: id })}${more}`)
  const frames: Array<Record<string, unknown>> = []
  socket.on("message", (data, isBinary) => frames.push(isBinary ? data : JSON.parse(String(data))))
  await once(socket, "open")
  const send = (frame: unknown) =>
    socket.send(typeof frame === "string" || Buffer.isBuffer(frame) ? frame : JSON.stringify(frame))
  return {
    send,
    /** Waits until the node has handled all that was sent, and gives what has come since the last call. */
    take: async () => {
      send({ list: "barrier" })
      await eventually(() => {
        if (!frames.some((frame) => frame.room === "barrier")) throw new Error("No answer yet")
      })
      return frames.splice(0).filter((frame) => frame.room !== "barrier")
    },
    close: () => (socket.close(), once(socket, "close")),
  }
}
